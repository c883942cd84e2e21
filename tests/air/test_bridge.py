"""One transmitter that sends what a simulated source and relays would bring to the destination."""

import numpy as np
import pytest
from pytest import approx

from coopsdr._support.errors import InputError
from coopsdr.air.medium import Medium
from coopsdr.air.virtual.bench import LOCKSTEP
from coopsdr.air.virtual.makes import new_bench
from coopsdr.air.virtual.server import serving
from coopsdr.nodes.names import node_names
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.backends import check_distinct, check_radios
from coopsdr.testbed.config import load_experiment
from tests.cli import records
from tests.soapy import assert_delivers

RTL = {"radio.nodes.destination.backend": "soapy", "air.radios.destination.model": "rtl-sdr"}
STEADY = {"air.fading": "none", "frames": 30}


def test_only_the_transmitter_and_the_destination_take_the_radios_back_end_and_gains():
    one, two = (load_experiment(name, ["radio.tx_gain_db=-20"]) for name in ("one-radio", "two-radios"))
    assert (one.radio_nodes, two.radio_nodes) == (["air"], ["air", "destination"])
    assert [one.radio.gains_db(node)[0] for node in ("air", "source", "relay-1")] == [-20, -30, -30]
    assert not one.simulated and load_experiment("one-radio", ["radio.backend=sim"]).radio_nodes == []


def test_what_one_transmitter_cannot_do_is_refused():
    with pytest.raises(InputError, match="antennas: one transmitter"):
        load_experiment("one-radio", ["antennas=2"])
    with pytest.raises(InputError, match=r"radio\.nodes\.air\.uri"):
        check_radios(load_experiment("one-radio").radio, node_names(2))
    twice = [f"radio.nodes.{node}.uri=ip:127.0.0.1:1" for node in ("air", "destination")]
    with pytest.raises(InputError, match=r"same radio.*loopback"):
        check_distinct(load_experiment("two-radios", twice).radio, node_names(2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "config, settings",
    [
        ("one-radio", {"radio.backend": "virtual-pluto"}),
        ("one-radio", {"radio.backend": "virtual-soapy", "radio.offset_tuning": True, "radio.sample_rate": 5e5}),
        ("two-radios", {"radio.backend": "virtual-pluto"} | RTL),
    ],
)
def test_a_file_gets_through(tmp_path, config, settings):
    summary = assert_delivers(tmp_path, config, settings=settings)
    assert summary["simulated"] and summary["radios"]["source"]["model"] == "simulated"
    assert summary["ebn0_sent_db"] is None
    assert all(summary["radios"][node]["uri"] for node in ("air", "destination"))


@pytest.mark.slow
def test_the_transmitters_gain_alone_sets_the_last_hop_and_a_seed_the_samples(tmp_path):
    quiet = {"air.phase_noise_deg": 0, "radio.backend": "virtual-pluto", "radio.tx_gain_db": -42}
    for name in "ab":
        frames, _ = records("run", "two-radios", "--no-report", "--out", tmp_path / name, settings=STEADY | quiet)
    assert np.median([frame["snr_db"] for frame in frames]) == approx(30 - 12, abs=1)
    first, second = (np.fromfile(tmp_path / name / "destination.sigmf-data", "<i2") for name in "ab")
    count = min(len(first), len(second))
    assert count > 10**6 and np.array_equal(first[:count], second[:count])


@pytest.mark.slow
def test_a_loss_at_the_transmitter_is_its_slip(tmp_path):
    settings = STEADY | {"radio.backend": "virtual-soapy", "frames": 200}
    settings["air.radios.air.faults"] = "[{kind: late-write, at_ms: 1200}]"
    _, summary = records("run", "two-radios", "--no-report", "--out", tmp_path, settings=settings)
    assert [slip["node"] for slip in summary["slips"]] == ["air"]
    assert summary["frame_errors"] == 0 and 0 < summary["slipped"] < 150


@pytest.mark.slow
def test_one_process_opens_a_real_radio_and_adds_no_noise_of_its_own(tmp_path):
    """The radio is one of this test's, on a cable at 45 dB. The run is told of 10 dB."""
    lab = load_experiment("one-radio", ["radio.backend=virtual-pluto", "air.snr_db=45", "air.phase_noise_deg=0"])
    bench = new_bench(lab, Medium(lab.air, Plan(lab), 1, cable=True), LOCKSTEP)
    with serving(bench) as uris:
        settings = STEADY | {"radio.nodes.air.uri": uris["air"], "air.snr_db": 10, "air.phase_noise_deg": 0}
        frames, summary = records("run", "one-radio", "--out", tmp_path, settings=settings)
        assert bench.boards["air"].muted
    assert summary["frames_ok"] == 30 and np.median([frame["snr_db"] for frame in frames]) > 30
    assert uris["air"] not in (tmp_path / "destination.log").read_text() and not summary["simulated"]
    origin = "one real radio over a cable, with the source, the relays and their fading simulated"
    page, replayed = (tmp_path / "report.html").read_text("utf-8"), records("replay", tmp_path)[1]
    assert summary["origin"] == replayed["origin"] == origin and origin in page and ">partly simulated<" in page
