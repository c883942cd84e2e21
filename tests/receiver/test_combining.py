"""The source's copy of a frame together with the relays'."""

import numpy as np
import pytest

import coopsdr
from coopsdr.air.randomness import complex_normal
from coopsdr.nodes.listening import Listening
from coopsdr.nodes.plan import Plan
from coopsdr.waveform.mixer import shift
from tests import cli

_FIRST = 1000


def heard_in(changes, levels_db, block=4096):
    """One turn for each pair of Es/N0, of the source's copy and the relays'. None sends nothing."""
    plan = Plan(coopsdr.load_config(None, {"receiver.combine": True, "frame.payload_bytes": 100} | changes))
    count = _FIRST + len(levels_db) * plan.period + plan.turnaround
    samples = complex_normal(np.random.default_rng(1), count)
    for turn, levels in enumerate(levels_db):
        bits = plan.direct.packet.pack(turn, b"")
        for waveform, level, delay in zip((plan.direct, plan.relayed), levels, (0, plan.turnaround + 3), strict=True):
            for relay, frame in enumerate(waveform.modulate_all(bits) if level is not None else []):
                gain = (10 ** (level / 10) / waveform.symbol_energy / waveform.relays) ** 0.5
                start = _FIRST + turn * plan.period + delay - waveform.margin
                samples[start : start + len(frame)] += shift(frame, 0.002 * relay, gain)
    decoders = {"frame": plan.decoder(plan.relayed), "direct": plan.decoder(plan.direct)}
    listening = Listening(decoders, 1e6, plan.combining)
    heard = [frame for first in range(0, count, block) for frame in listening.push(samples[first : first + block])]
    heard += listening.flush()
    return {kind: [frame for frame in heard if frame.kind == kind] for kind in ("direct", "frame", "combined")}


@pytest.mark.parametrize(
    ("changes", "level_db"),
    [
        ({}, 9),
        ({"frame.scheme": "dstbc"}, 8.7),
        ({"frame.scheme": "space-frequency"}, 8.7),
        ({"frame.fec": "ldpc"}, 0.5),
        ({"frame.fec": "convolutional", "frame.scheme": "alamouti"}, 1.2),
    ],
)
def test_two_copies_that_each_fail_decode_together(changes, level_db):
    heard = heard_in(changes, [(level_db, level_db)] * 20)
    intact = {kind: {frame.sequence for frame in frames if frame.crc_ok} for kind, frames in heard.items()}
    assert len(intact["direct"] | intact["frame"]) <= 10 and len(intact["combined"]) >= 16
    assert intact["combined"] >= intact["direct"] | intact["frame"]


def test_each_turn_gives_one_frame_in_order_whichever_copies_came_and_however_the_samples_are_cut():
    levels = [(20, 20), (20, None), (None, 20), (None, None), (20, 6), (6, 20), (20, None)]
    combined = heard_in({}, levels)["combined"]
    assert [(frame.sequence, frame.crc_ok) for frame in combined] == [(turn, True) for turn in (0, 1, 2, 4, 5, 6)]
    assert combined[0].snr_db == pytest.approx(23, abs=0.7)
    assert combined == heard_in({}, levels, block=10**6)["combined"] == heard_in({}, levels, block=777)["combined"]


def test_the_shipped_coded_config_delivers_a_file_and_replays_to_the_same_counts(tmp_path):
    (file := tmp_path / "note.bin").write_bytes(np.random.default_rng(1).bytes(14_000))
    folder = tmp_path / "run"
    _, summary = cli.records("run", "coded", "--send", file, "--out", folder)
    assert (folder / "received" / file.name).read_bytes() == file.read_bytes()
    lost = [counts["frame_errors"] for counts in (summary["combined"], summary, summary["direct"])]
    assert lost[0] == summary["file"]["resends"] < min(lost[1:])
    intact = sum(frame["crc_ok"] for frame in coopsdr.read_run(folder).frames("combined"))
    assert cli.records("replay", folder)[1]["combined"]["frames_ok"] == summary["combined"]["frames_ok"] == intact
