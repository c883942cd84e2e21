"""Unmodified libiio tools and pyadi-iio scripts."""

import signal
import subprocess
import sys
from contextlib import contextmanager

import adi
import numpy as np
import pytest
from pytest import approx

from tests.cli import command
from tests.documents import ROOT, examples
from tests.plutos import FLAWLESS, peak_hz, plutos, power_db, tone

CRYSTALS = {"air.radios.source.ppm": 12, "air.radios.relay-1.ppm": -8}


@pytest.fixture(scope="module")
def served():
    words = command("virtual-pluto", settings=FLAWLESS | CRYSTALS)
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield dict(server.stdout.readline().split() for _ in range(4))
        finally:
            server.send_signal(signal.SIGTERM)
        assert server.wait() == 130 and "Traceback" not in server.stderr.read()


def tool(name, uri, *words, **options):
    assert uri.startswith("ip:127.0.0.1:")
    return subprocess.run([name, "-u", uri, *words], capture_output=True, check=True, timeout=300, **options).stdout


def test_iio_info_and_iio_attr(served):
    assert list(served) == ["source", "relay-1", "relay-2", "destination"]
    listing = tool("iio_info", served["relay-2"], text=True)
    assert "PlutoSDR" in listing and "cf-ad9361-lpc (buffer capable)" in listing
    attribute = "-c", "ad9361-phy", "altvoltage0", "frequency"
    tool("iio_attr", served["relay-2"], *attribute, "1000000000")
    assert tool("iio_attr", served["relay-2"], *attribute, text=True).split()[-1] == "1000000000"


def test_iio_readdev_hears_what_iio_writedev_sends(served):
    sender, listener = served["source"], served["relay-1"]
    tool("iio_attr", sender, "-c", "ad9361-phy", "altvoltage1", "frequency", "2400000000")
    data = (tone(30.72e6 / 32, 4096, 30.72e6).view(np.float32) * 2**15).astype("<i2").tobytes()
    tool("iio_writedev", sender, "-b", "1024", "-s", "4096", "cf-ad9361-dds-core-lpc", input=data)
    words = ["iio_writedev", "-u", sender, "-c", "-b", "4096", "cf-ad9361-dds-core-lpc"]
    with subprocess.Popen(words, stdin=subprocess.PIPE) as writer:
        try:
            writer.stdin.write(data)
            writer.stdin.flush()
            # Until the writer has started, only noise is heard.
            for _ in range(100):
                raw = tool("iio_readdev", listener, "-b", "16384", "-s", "65536", "cf-ad9361-lpc")
                heard = np.frombuffer(raw, "<i2").astype(np.float32).view(np.complex64)
                if np.abs(heard).min() > 500:
                    break
        finally:
            writer.kill()
    assert len(heard) == 65536 and peak_hz(heard, 30.72e6) == approx(960e3 + 48e3, abs=300)


@contextmanager
def pair(changes=CRYSTALS):
    with plutos(FLAWLESS | changes) as (_, settings):
        radios = [adi.Pluto(settings.nodes[node].uri) for node in ("source", "relay-1")]
        for radio in radios:
            radio.sample_rate, radio.rx_lo, radio.tx_lo = 1e6, 2_400_000_000, 2_400_000_000
            radio.gain_control_mode_chan0 = "manual"
            radio.rx_hardwaregain_chan0, radio.tx_hardwaregain_chan0, radio.rx_buffer_size = 40, -30, 16384
        radios[0].tx_cyclic_buffer = True
        try:
            yield radios
        finally:
            radios[0].tx_destroy_buffer()
            radios[1].rx_destroy_buffer()


def fresh(radio):
    radio.rx_destroy_buffer()
    return [radio.rx() for _ in range(3)][-1] / 2048


def test_a_cyclic_tone_is_heard_shifted_by_the_crystals_difference():
    with pair() as (sender, listener):
        sender.tx(2**15 * tone(1e5, 1000))
        heard = fresh(listener)
        assert peak_hz(heard) == approx(1e5 + 20e-6 * 2.4e9, abs=20)
        assert power_db(heard) == approx(-21, abs=0.1) and np.abs(heard).std() < 0.001


def test_gains_carriers_and_rates_change_what_is_heard():
    with pair({}) as (sender, listener):
        sender.tx(2**15 * tone(1e5, 1000))
        sender.tx_hardwaregain_chan0, listener.rx_hardwaregain_chan0 = -40, 44
        assert power_db(fresh(listener)) == approx(-27, abs=0.1)
        listener.rx_lo += 30_000
        assert peak_hz(fresh(listener)) == approx(7e4, abs=20)
        sender.sample_rate = 2e6
        assert peak_hz(fresh(listener)) == approx(17e4, abs=20)
        listener.sample_rate = 4e6
        assert peak_hz(fresh(listener), 4e6) == approx(17e4, abs=80)
        listener.gain_control_mode_chan0 = "slow_attack"
        assert power_db(fresh(listener)) == approx(-6, abs=1) and listener.rx_hardwaregain_chan0 == 65
        listener.gain_control_mode_chan0 = "manual"
        listener.rx_lo += 10_000_000
        assert power_db(fresh(listener)) < -40


def test_only_the_top_twelve_bits_go_out():
    with pair({"air.links.source.relay-1.snr_db": 100}) as (sender, listener):
        sender.tx_hardwaregain_chan0 = 0
        sender.tx(np.full(1000, 15 + 15j))
        assert power_db(fresh(listener)) < -70


def test_the_transmit_core_makes_its_own_tones():
    with pair({}) as (sender, listener):
        sender.dds_single_tone(50_000, 0.25)
        assert peak_hz(fresh(listener)) == approx(5e4, abs=20)
        sender.disable_dds()
        assert power_db(fresh(listener)) < -70


def test_the_script_in_the_lab_manual_hears_its_tone():
    (script,) = examples(ROOT / "docs" / "lab" / "virtual.md")
    with plutos(FLAWLESS | CRYSTALS) as (_, settings):
        uris = [settings.nodes[node].uri for node in ("source", "relay-1")]
        done = subprocess.run([sys.executable, "-c", script, *uris], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[-1]) == approx(1e5 + 20e-6 * 2.4e9, abs=20)
