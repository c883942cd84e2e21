import json
import re
import signal
import subprocess
import sys

import numpy as np
from pytest import approx

from coopsdr.nodes.names import node_names
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.doctor.diagnosis import diagnose, usb_load
from coopsdr.testbed.doctor.examination import examine
from coopsdr.testbed.doctor.sounding import Sounding
from tests.cli import command, coopsdr
from tests.live import wait_until
from tests.plutos import as_assignments, dead_uri, plutos

LAB = {"relays": 1, "radio.backend": "virtual-pluto", "radio.sample_rate": 6e5, "radio.carrier": 915e6}
LAB |= {"air.fading": "none"}


def findings(changes):
    return list(examine(build_experiment({}, LAB | changes), node_names(1)))


def number(found, subject, pattern):
    (text,) = [match[1] for each in found if each.subject == subject and (match := re.search(pattern, each.text))]
    return float(text)


def troubles(found):
    return [(each.verdict, each.subject) for each in found if each.verdict != "ok"]


def test_it_measures_what_the_air_was_told():
    crystals = {"air.radios.source.ppm": 10, "air.radios.relay-1.ppm": -5, "air.radios.destination.ppm": 2}
    found = findings(crystals | {"air.snr_db": 17, "air.radios.relay-1.self_leakage_db": None})
    assert number(found, "relay-1 → destination", r"SNR (\S+) dB") == approx(17, abs=1)
    assert number(found, "source → relay-1", r"SNR (\S+) dB") == approx(27, abs=1.5)
    assert number(found, "source → relay-1", r"(\S+) ppm") == approx(15, abs=0.1)
    assert number(found, "relay-1 → destination", r"(\S+) ppm") == approx(-7, abs=0.1)
    assert number(found, "relay-1", r"(\S+) dBFS") == approx(-21, abs=1)
    assert 0 < number(found, "source", r"streams (\S+) ±") < 16384
    assert troubles(found) == [("warning", "relay-1")]


def test_the_gains_that_it_suggests_cure_a_weak_link_and_clipping():
    wrong = {"radio.nodes.relay-1.tx_gain_db": -45, "radio.nodes.relay-1.rx_gain_db": 63}
    found = findings(wrong)
    assert troubles(found) == [("FAILED", "relay-1"), ("FAILED", "relay-1 → destination")]
    fixes = dict(each.fix.removeprefix("--set ").split("=") for each in found if each.fix)
    assert fixes.keys() == wrong.keys() and troubles(findings(fixes)) == []


def test_it_finds_old_firmware_a_leak_and_a_quiet_carrier_and_saves_them(tmp_path):
    room = {"air.radios.relay-1.firmware": "0.32", "air.radios.relay-1.lo_leakage_dbc": -25, "air.blank_serial": True}
    room |= {"air.bursts": "[{bandwidth_hz: 16e6, per_second: 200, at: [destination]}]"}
    report = coopsdr("doctor", "--out", tmp_path, settings=LAB | room).stdout
    assert re.search(r"warning +relay-1: its firmware does not flag.*\n +fix: upgrade", report)
    assert float(re.search(r"warning +relay-1: its carrier leaks at (\S+) dBc", report)[1]) == approx(-25, abs=1)
    assert abs(float(re.search(r"warning +band: .*\n +fix: --set radio.carrier=(\S+)", report)[1]) - 915e6) > 8e6
    saved = json.loads((tmp_path / "doctor.json").read_text())
    assert (tmp_path / "findings.txt").read_text() == report and saved["radios"]["relay-1"]["firmware"] == "v0.32"
    assert saved["simulated"] and saved["survey"][0]["busy_share"] == approx(0.05, abs=0.03)
    assert np.abs(np.fromfile(tmp_path / "destination.sigmf-data", "<i2")).max() > 2000


def test_the_usb_load_is_added_up_per_bus():
    uris = dict(zip(node_names(2), ["usb:1.4.5", "usb:1.5.5", "usb:1.6.5", "usb:3.2.5"], strict=True))
    found = list(usb_load(build_experiment({}).radio.with_uris(uris), node_names(2)))
    assert [each.verdict for each in found] == ["warning", "ok"] and "6 MS/s on bus 1" in found[0].text


def test_slips_and_lost_radios_fail_with_a_fix():
    soundings = {"source": Sounding(lost_blocks=5, blocks=100), "relay-1": Sounding(trouble="lost it; plug it in")}
    failed = [each for each in diagnose(build_experiment({}).radio, soundings) if each.verdict == "FAILED"]
    assert [each.subject for each in failed] == ["source", "relay-1"]
    assert "radio.buffers" in failed[0].fix and failed[1].fix == "plug it in"


def test_it_names_an_unreachable_and_a_repeated_radio_and_checks_the_rest():
    with plutos(LAB) as (bench, settings), dead_uri() as dead:
        uris = {"relay-1": dead, "destination": settings.nodes["source"].uri}
        report = coopsdr("doctor", settings=LAB | as_assignments(settings.with_uris(uris)), status=1).stdout
        assert bench.boards["source"].muted
    assert re.search(rf"FAILED +relay-1: cannot reach a Pluto at {dead}.*\n +fix: check its cable", report)
    assert re.search(r"FAILED +destination: .* same radio as source's.*\n +fix: ", report)
    assert re.search(r"ok +source: self-calibration", report)


def test_a_signal_leaves_every_radio_muted():
    with plutos(LAB) as (bench, settings):
        # Time stands still, so the doctor is sure to be in the middle of its work.
        bench.awaited = {"nobody"}
        words = command("doctor", settings=LAB | as_assignments(settings))
        with subprocess.Popen(words, stdout=subprocess.DEVNULL) as doctor:
            wait_until(lambda: all(board.receiver.running and not board.muted for board in bench.boards.values()))
            doctor.send_signal(signal.SIGTERM)
        assert doctor.returncode == 130 and all(board.muted for board in bench.boards.values())


def test_missing_libiio_fails_only_a_config_that_needs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "iio", None)
    assert troubles(findings({"radio.backend": "sim"})) == [("warning", "libiio")]
    assert troubles(findings({})) == [("FAILED", "libiio")]
