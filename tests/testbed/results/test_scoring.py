import numpy as np

from coopsdr.nodes.events import Heard
from coopsdr.testbed.results.scoring import Attempt, Scorer
from coopsdr.testbed.results.traffic import Traffic
from coopsdr.waveform.packet import CheckedPacket

PACKET, TRAFFIC = CheckedPacket(64), Traffic(seed=1, frames=10, payload_bytes=64)


def heard(sequence, wrong_bits=0, payload=None):
    bits = PACKET.pack(sequence, payload or TRAFFIC.payload(sequence))
    bits[:wrong_bits] ^= 1
    contents = PACKET.unpack(bits)
    unused = {"start_sample": 0, "sample_count": 0, "detector": "", "snr_db": 0, "evm_db": 0, "seconds": 0}
    return Heard(kind="frame", **contents._asdict(), bits=np.packbits(bits).tobytes(), links=[], **unused)


def tally(attempts, frames):
    scorer = Scorer(PACKET, TRAFFIC)
    for attempt in attempts:
        scorer.sent(attempt)
    for frame in frames:
        scorer.heard(frame)
    scorer.settle(100)
    return scorer.tally


def test_a_frame_with_a_ruined_header_is_scored_against_what_was_sent():
    counts = tally([Attempt(n, n) for n in range(3)], [heard(0), heard(2, wrong_bits=32)])
    assert (counts.frames_ok, counts.frame_errors, counts.frames_missed) == (1, 2, 1)
    assert (counts.bit_errors, counts.bits) == (32, 2 * PACKET.bit_count)


def test_every_attempt_of_a_resent_frame_counts():
    counts = tally([Attempt(4, 0), Attempt(4, 1)], [heard(4, wrong_bits=3), heard(4)])
    assert (counts.frames_sent, counts.frame_errors, counts.bit_errors) == (2, 1, 3)


def test_slipped_frames_are_no_errors():
    counts = tally([Attempt(0, 0, slipped=True), Attempt(1, 1)], [heard(1)])
    assert (counts.slipped, counts.frame_errors, counts.as_json()["per"]) == (1, 0, 0)


def test_a_good_crc_on_data_that_was_not_sent_is_caught():
    counts = tally([Attempt(0, 0)], [heard(0, payload=b"forged")])
    assert (counts.wrong_data, counts.frame_errors) == (1, 1)


def test_finds_that_are_no_frame_or_a_second_copy_are_counted_apart():
    counts = tally([Attempt(0, 0)], [heard(0, wrong_bits=2), heard(0, wrong_bits=5), heard(7, wrong_bits=1)])
    assert (counts.frames_sent, counts.frames_found, counts.frames_stray, counts.bit_errors) == (1, 3, 2, 2)
