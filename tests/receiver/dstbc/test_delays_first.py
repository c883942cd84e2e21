import numpy as np

import coopsdr


def bit_error_rate(detector, cfos, delays):
    hop = {"sweep.cfo": cfos, "sweep.delay": delays, "air.snr_db": 30, "air.fading": "none"}
    config = coopsdr.load_config("dstbc", hop | {"receiver.refits": 0})
    frame = coopsdr.make_frame(config, bytes(range(92)))
    found = [coopsdr.decode(config, coopsdr.channel(config, frame, trial), detector)[0] for trial in range(4)]
    return np.mean([one.bits != frame.bits for one in found])


def test_it_removes_small_delays_and_cfos_but_not_large_ones():
    assert bit_error_rate("delays-first-6", [0.02, -0.02], [0.05, -0.05]) < 1e-3
    large = [0.4, -0.3], [0.3, -0.3]
    assert bit_error_rate("mmse", *large) == 0 and bit_error_rate("delays-first-6", *large) > 0.02
