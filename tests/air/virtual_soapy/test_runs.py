"""Whole runs through the `soapy` back end, at 915 MHz and 30 dB."""

import re
import signal

import numpy as np
import pytest

from tests.cli import coopsdr, records
from tests.live import ENDLESS, running
from tests.soapy import LAB, assert_delivers, soapy_radios

pytestmark = pytest.mark.slow

STEADY = LAB | {"air.snr_db": 30, "air.fading": "none", "frames": 260}
MIXED = {"air.radios.source.model": "bladerf", "air.radios.relay-1.model": "lime"}
MIXED |= {"radio.nodes.relay-2.backend": "virtual-pluto", "air.radios.destination.model": "rtl-sdr"}


@pytest.mark.parametrize("lab", [{"air.self_leakage_db": "null"}, MIXED], ids=["deaf-usrps", "mixed"])
def test_a_file_gets_through_in_line_and_the_radios_end_muted(tmp_path, lab):
    summary = assert_delivers(tmp_path, settings=LAB | lab)
    assert summary["timing"]["within_tenth_symbol"] == summary["timing"]["relay_frames"]
    assert re.findall(r"the radio of \S+ is (.*)", (tmp_path / "run" / "air.log").read_text()) == ["muted"] * 4


@pytest.mark.parametrize("backend", ["virtual-pluto", "virtual-soapy"])
def test_a_file_gets_through_on_the_second_antenna_alone(tmp_path, backend):
    settings = LAB | {"radio.backend": backend, "antennas": 2, "air.antenna_gains_db": "[-100, 0]"}
    assert_delivers(tmp_path, settings=settings)


def test_a_seed_gives_the_same_samples_also_at_a_rate_that_the_radios_cannot_make(tmp_path):
    for name in "ab":
        settings = STEADY | {"frames": 20, "radio.sample_rate": 1.1e6}
        _, summary = records("run", "--no-report", "--out", tmp_path / name, settings=settings)
        assert summary["frames_ok"] == 20 and summary["timing"]["worst_symbols"] < 0.1
    first, second = (np.fromfile(tmp_path / name / "destination.sigmf-data", "<i2") for name in "ab")
    count = min(len(first), len(second))
    assert count > 10**6 and np.array_equal(first[:count], second[:count])


def faults(*kinds):
    return "[" + ", ".join(f"{{kind: {kind}, at_ms: {1200 + 700 * n}}}" for n, kind in enumerate(kinds)) + "]"


@pytest.mark.parametrize(
    "node, model, kinds",
    [
        ("relay-1", "usrp", ["overflow", "late-write", "dead-overflow"]),
        ("relay-1", "bladerf", ["overflow", "late-write"]),
        ("relay-1", "lime", ["overflow", "late-write"]),
        ("source", "usrp", ["overflow", "late-write"]),
        ("destination", "usrp", ["overflow", "dead-overflow"]),
        ("destination", "hackrf", ["overflow"]),
        ("destination", "rtl-sdr", ["overflow", "hidden-loss"]),
    ],
)
def test_each_fault_is_a_slip_of_that_radio_and_no_error(tmp_path, node, model, kinds):
    settings = STEADY | {f"air.radios.{node}.model": model, f"air.radios.{node}.faults": faults(*kinds)}
    settings["frames"] = 150 + 140 * len(kinds)
    frames, summary = records("run", "--no-report", "--out", tmp_path, settings=settings)
    assert [slip["node"] for slip in summary["slips"]] == [node] * len(kinds)
    assert summary["frame_errors"] == 0 and 0 < summary["slipped"] < summary["frames_sent"] - 50
    assert summary["timing"]["within_tenth_symbol"] == summary["timing"]["relay_frames"]
    if node != "destination":
        both = [frame["start_sample"] for frame in frames if frame["crc_ok"] and len(frame["links"]) == 2]
        assert np.diff(both).max() < 300_000


def test_frames_sent_during_a_long_gap_at_the_destination_are_no_false_alarms(tmp_path):
    gap = "[{kind: overflow, at_ms: 1200, duration_ms: 900}]"
    settings = STEADY | {"frames": 360, "air.radios.destination.faults": gap}
    frames, summary = records("run", "--no-report", "--out", tmp_path, settings=settings)
    assert all(frame["attempt"] is not None for frame in frames if frame["crc_ok"])
    assert summary["frame_errors"] == 0 and 175 <= summary["slipped"] < 260
    replayed = records("replay", tmp_path)[1]
    assert all(summary[count] == replayed[count] for count in ("frames_found", "frames_stray", "slipped"))


def test_a_radio_that_cannot_relay_is_refused(tmp_path):
    done = coopsdr("run", "--out", tmp_path, settings=LAB | {"air.radios.relay-2.model": "hackrf"}, status=2)
    assert "a HackRF cannot be relay-2: it is half duplex" in done.stderr


def as_real(radio):
    return {"radio.backend": "soapy"} | {f"radio.nodes.{node}.uri": f'"{own.uri}"' for node, own in radio.nodes.items()}


def test_a_signal_to_a_node_mutes_its_radio_and_one_that_hangs_is_named(tmp_path):
    lab = ENDLESS | {"relays": 2, "radio.buffer_samples": 16384, "radio.carrier": 915e6}
    with soapy_radios(lab) as (bench, radio), running(tmp_path, settings=lab | as_real(radio)) as run:
        run.more_frames(5)
        assert not bench.boards["relay-2"].muted
        run.node("relay-2").send_signal(signal.SIGTERM)
        run.logged("going on without it")
        run.logged("radio closed", "relay-2")
        assert bench.boards["relay-2"].muted and bench.boards["relay-2"].owner is None
        run.more_frames(5)
        bench.boards["destination"].receiver.close()
        summary, errors = run.end(1)
        assert "destination failed: lost the radio at" in errors and not summary["simulated"]
        assert all(board.muted for board in bench.boards.values())
    assert records("replay", tmp_path)[1]["origin"] == "real radios"
