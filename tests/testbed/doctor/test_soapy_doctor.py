"""The doctor on other radios than four Plutos."""

import ctypes.util
import json
import re

import pytest
from pytest import approx

from coopsdr.nodes.radios.soapy import library
from tests.cli import coopsdr
from tests.soapy import dead_remote
from tests.testbed.doctor.test_doctor import LAB, findings, number, troubles

SOAPY = {"radio.backend": "virtual-soapy"}
RTL = {"air.radios.destination.model": "rtl-sdr"}


@pytest.mark.slow
def test_it_measures_a_mixed_lab_and_a_timed_relay_need_not_hear_itself():
    lab = SOAPY | RTL | {"air.radios.source.model": "lime", "air.radios.relay-1.self_leakage_db": None}
    found = findings(lab | {"air.snr_db": 17, "air.radios.source.ppm": 10, "air.radios.relay-1.ppm": -5})
    assert troubles(found) == [] and number(found, "source → relay-1", r"(\S+) ppm") == approx(15, abs=0.1)
    assert number(found, "relay-1 → destination", r"SNR (\S+) dB") == approx(17, abs=1)
    assert number(found, "source", r"filters add (\S+)") == approx(74.2, abs=0.05)
    assert number(found, "destination", r"runs at (\S+) MS/s") == approx(0.9, abs=0.001)


@pytest.mark.slow
def test_the_gains_that_it_suggests_are_on_each_makers_scale():
    wrong = {"radio.nodes.relay-1.tx_gain_db": 37, "radio.nodes.relay-1.rx_gain_db": 61}
    found = findings(SOAPY | wrong)
    assert troubles(found) == [("FAILED", "relay-1"), ("FAILED", "relay-1 → destination")]
    fixes = dict(each.fix.removeprefix("--set ").split("=") for each in found if each.fix)
    assert fixes.keys() == wrong.keys() and troubles(findings(SOAPY | fixes)) == []


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["virtual-pluto", "virtual-soapy"])
def test_it_names_an_unplugged_antenna_and_saves_both(tmp_path, backend):
    settings = LAB | {"radio.backend": backend, "antennas": 2, "air.antenna_gains_db": "[0, -100]"}
    report = coopsdr("doctor", "--out", tmp_path, settings=settings, status=1).stdout
    assert re.findall(r"FAILED +(.*?):", report) == ["relay-1 → antenna 2 of destination"]
    assert json.loads((tmp_path / "destination.sigmf-meta").read_text())["global"]["core:num_channels"] == 2
    assert ("SoapyRemote" in (tmp_path / "drivers.log").read_text()) == (backend == "virtual-soapy")


@pytest.mark.slow
@pytest.mark.parametrize(
    "lab, link",
    [
        ({"radio.nodes.air.loopback": True}, "air → air"),
        ({"radio.nodes.air": {}, "radio.nodes.destination.backend": "soapy"} | RTL, "air → destination"),
    ],
)
def test_with_one_transmitter_it_checks_only_the_real_hop(lab, link):
    found = findings(lab | {"air.snr_db": 18})
    assert troubles(found) == [] and [each.subject for each in found if "→" in each.subject] == [link]
    assert number(found, link, r"SNR (\S+) dB") == approx(18, abs=1)


def test_radios_that_cannot_be_used_fail_with_a_fix():
    with dead_remote() as uri:
        found = findings({"radio.backend": "soapy", "radio.nodes.air": {"uri": uri, "loopback": True}})
    assert troubles(found) == [("FAILED", "air")] and "check its cable" in found[-1].fix


def test_a_missing_soapysdr_fails_only_a_config_that_needs_it(monkeypatch):
    find = ctypes.util.find_library
    library.load_soapy.cache_clear()
    monkeypatch.setattr(ctypes.util, "find_library", lambda name: None if name == "SoapySDR" else find(name))
    assert troubles(findings({"radio.backend": "sim"})) == [("warning", "SoapySDR")]
    assert troubles(findings(SOAPY)) == [("FAILED", "SoapySDR")]
