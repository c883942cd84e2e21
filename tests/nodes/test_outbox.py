import numpy as np

from coopsdr.nodes.outbox import Outbox
from coopsdr.waveform.base import TRANSMIT_RMS


def bump(times):
    return np.exp(-(((times - 100) / 12) ** 2)).astype(np.complex64)


def test_a_burst_lands_at_a_fraction_of_a_sample_across_blocks():
    outbox = Outbox(256)
    outbox.place(bump(np.arange(200)), 150.3, step=1.001)
    sent = np.concatenate([outbox.next_block() for _ in range(3)])
    np.testing.assert_allclose(sent, TRANSMIT_RMS * bump((np.arange(768) - 150.3) * 1.001), atol=2e-4)


def test_a_burst_that_is_too_late_is_not_sent():
    outbox = Outbox(256)
    outbox.next_block()
    assert outbox.place(bump(np.arange(200)), 250) is None
    assert not outbox.next_block().any()
