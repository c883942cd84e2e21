import numpy as np
from pytest import approx

from coopsdr.air.process import warm_medium
from coopsdr.air.streams import Streams
from coopsdr.nodes.radios.base import Duties, dequantise
from coopsdr.testbed.config import build_experiment
from tests.plutos import FLAWLESS

NODE, BLOCK = "relay-1", 1024


def opened(seed=1):
    experiment = build_experiment({}, FLAWLESS | {"radio.buffer_samples": BLOCK})
    streams = Streams(warm_medium(experiment), experiment.radio, seed)
    streams.open(NODE, Duties())
    return streams


def offset(seed):
    streams, click = opened(seed), np.zeros(BLOCK, np.complex64)
    click[0] = 0.5
    for block in (click, None, None):
        streams.write(NODE, block)
    return np.abs(np.concatenate([dequantise(streams.deliver(NODE).samples) for _ in range(2)])).argmax()


def test_the_transmit_stream_is_less_than_a_block_behind_by_an_amount_that_differs():
    offsets = [offset(seed) for seed in range(4)]
    assert len(set(offsets)) == 4 and min(offsets) > 0 and max(offsets) < BLOCK


def test_lockstep_waits_for_the_slowest_transmitter():
    streams = opened()
    streams.open("source", Duties())
    for _ in range(4):
        streams.write(NODE, None)
    seconds = streams.next_due()[0] + BLOCK / 1e6
    assert not streams.can_deliver(NODE, seconds)
    for _ in range(4):
        streams.write("source", None)
    assert streams.can_deliver(NODE, seconds)


def test_a_node_that_falls_behind_loses_blocks_and_is_told_once():
    streams = opened()
    streams.write(NODE, None)
    assert not streams.deliver(NODE).lost
    assert streams.deliver(NODE) is None and streams.deliver(NODE) is None
    for _ in range(3):
        streams.write(NODE, None)
    assert [streams.deliver(NODE).lost for _ in range(2)] == [True, False]
    position, seconds, _ = streams.tx_truth(NODE)
    assert position == 4 * BLOCK and seconds == approx(streams.now + BLOCK / 1e6, abs=40e-6)
