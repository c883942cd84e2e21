import numpy as np

from coopsdr.nodes.events import Heard
from coopsdr.nodes.plan import Plan
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.network.in_flight import InFlight
from coopsdr.testbed.network.transfer import Transfer
from coopsdr.testbed.results.scoring import Attempt, Scorer
from coopsdr.testbed.results.traffic import Schedule, Traffic
from coopsdr.waveform.packet import CheckedPacket

PACKET, TRAFFIC = CheckedPacket(64), Traffic(seed=1, frames=10, payload_bytes=64)


def heard(sequence, wrong_bits=0, payload=None, start=0):
    bits = PACKET.pack(sequence, payload or TRAFFIC.payload(sequence))
    bits[:wrong_bits] ^= 1
    contents = PACKET.unpack(bits)
    unused = {"start_sample": start, "sample_count": 400, "detector": "", "snr_db": 0, "evm_db": 0, "seconds": 0}
    said = {name: getattr(contents, name) for name in ("payload", "sequence", "crc_ok")}
    return Heard(kind="frame", **said, bits=np.packbits(bits).tobytes(), links=[], **unused)


def tally(attempts, frames, traffic=TRAFFIC):
    scorer = Scorer(PACKET, traffic, tolerance=200)
    for attempt in attempts:
        scorer.sent(attempt)
    for frame in frames:
        scorer.heard(frame)
    scorer.settle(10**9)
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


def timed(*sequences):
    return [Attempt(sequence, 1000 * n, False, n, 1000 * n) for n, sequence in enumerate(sequences)]


def test_a_frame_ruined_beyond_likeness_is_damaged_if_on_time_and_else_stray_but_never_both():
    counts = tally(timed(0, 1, 2), [heard(0, start=70), heard(9, 40, start=1075), heard(9, 40, start=2570)])
    assert (counts.frame_errors, counts.frames_missed, counts.frames_stray) == (2, 1, 1)


def test_bits_outweigh_the_time_once_a_stream_has_moved():
    counts = tally(timed(0, 1, 2), [heard(0), heard(1, wrong_bits=9, start=2000), heard(2, start=3000)])
    assert (counts.frame_errors, counts.bit_errors, counts.frames_stray) == (1, 9, 0)


def test_pieces_that_are_all_alike_are_told_apart_by_their_times():
    zeros = Traffic(1, 4, 64, bytes(256))
    frames = [heard(0, payload=bytes(64)), *(heard(0, 32, bytes(64), start) for start in (1000, 2000, 3000))]
    counts = tally(timed(0, 1, 2, 3), frames, zeros)
    assert (counts.frames_missed, counts.frames_stray) == (0, 0)


def test_a_frame_that_was_sent_again_is_the_attempt_at_its_time():
    attempts = timed(5, 6, 7, 5)
    attempts[0].slipped = True
    assert tally(attempts, [heard(5, start=3010)]).frames_missed == 2


def test_a_schedule_takes_an_entry_only_where_the_source_paused():
    schedule, positions = Schedule(period=100, turnaround=1000), [0, 100, 200, 900, 1000]
    for number, position in enumerate(positions):
        schedule.add(Attempt(number, position // 64 * 64, False, number, position))
    assert len(schedule.stints) == 2 and [schedule.place(number)[0] for number in range(5)] == positions


def test_a_transfer_takes_a_good_crc_on_trust_and_nothing_else(tmp_path):
    transfer = Transfer(Traffic(1, 2, 64, bytes(128)), max_resends=1)
    for frame in (heard(0, payload=b"x" * 64), heard(1, 1, bytes(64)), heard(1, payload=b"short"), heard(2)):
        transfer.heard(frame)
    assert transfer.deliver(tmp_path / "file")["missing"] == [[64, 128]]
    assert (tmp_path / "file.partial").read_bytes()[:64] == b"x" * 64


def test_the_coordinator_knows_a_damaged_frame_by_its_time_and_not_by_its_header():
    in_flight = InFlight(Plan(build_experiment({})))
    for number in range(3):
        in_flight.add(2**24 - 1 + number, 0, 1000 * number, False)
    assert in_flight.identify(heard(0, wrong_bits=1)) is None
    assert in_flight.identify(heard(0, start=1040)).number == 1
    assert in_flight.identify(heard(0, wrong_bits=1, start=2045)).number == 2
    assert in_flight.identify(heard(0, wrong_bits=1, start=2545)) is None
