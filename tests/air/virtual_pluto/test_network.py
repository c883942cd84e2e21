"""Whole runs through the `pluto` back end."""

import re
import socket
import time
from contextlib import closing, suppress

import numpy as np
import pytest

from tests.cli import coopsdr
from tests.live import ENDLESS, running
from tests.plutos import Cable, address_of, as_assignments, plutos


@pytest.mark.slow
def test_a_run_in_lockstep_shrugs_off_garbage_and_a_stalled_relay_and_ends_muted(tmp_path):
    settings = {"radio.backend": "virtual-pluto", "air.snr_db": 35, "frames": 120, "air.fading": "none"}
    settings |= {"air.radios.relay-2.self_leakage_db": "null", "air.radios.relay-1.drift_ppm_per_minute": 10}
    with running(tmp_path, settings=settings) as run:
        address = address_of(run.logged(r"ip:127\.0\.0\.1:\d+", "relay-1")[0])
        run.logged("Calibrated", "relay-1")
        run.node("relay-1").suspend()
        for garbage in (
            np.random.default_rng(1).bytes(100_000),
            b"SET iio:device3 BUFFERS_COUNT 2\nCLOSE iio:device2\n",
        ):
            with socket.create_connection(address) as stranger, suppress(ConnectionError):
                stranger.sendall(garbage)
                assert stranger.recv(100).startswith(b"-")
        time.sleep(0.3)
        run.node("relay-1").resume()
        summary, _ = run.end(0)
    assert summary["frames_ok"] >= 114 and summary["slips"] == [] and summary["slipped"] == 0
    assert [relay["heard_itself"] for relay in summary["relays"]] == [True, False]
    assert summary["timing"]["within_tenth_symbol"] == summary["timing"]["relay_frames"] == 240
    assert summary["radios"]["source"]["tx_gain_db"] == -30
    assert re.findall(r"the radio of \S+ is (.*)", (tmp_path / "air.log").read_text()) == ["muted"] * 4


@pytest.mark.slow
def test_a_radio_that_vanishes_is_named_the_recording_is_kept_and_the_others_are_muted(tmp_path):
    lab = ENDLESS | {"relays": 1}
    with plutos(lab) as (bench, radio), closing(Cable(radio.nodes["source"].uri)) as cable:
        with running(tmp_path, settings=lab | as_assignments(radio.with_uris({"source": cable.uri}))) as run:
            run.more_frames(5)
            assert not bench.boards["relay-1"].muted
            cable.close()
            summary, errors = run.end(1)
        assert f"source failed: lost the Pluto at {cable.uri}" in errors and not summary["simulated"]
        assert bench.boards["relay-1"].muted and bench.boards["destination"].muted
    assert (tmp_path / "destination.sigmf-data").stat().st_size == round(4e6 * summary["air_seconds"]) > 0


def test_two_nodes_on_one_radio_are_refused_before_anything_transmits(tmp_path):
    with plutos({"relays": 1}) as (bench, radio):
        twice = as_assignments(radio.with_uris({"relay-1": radio.nodes["source"].uri}))
        done = coopsdr("run", "--out", tmp_path, settings={"relays": 1} | twice, status=2)
        assert "are the same radio" in done.stderr
        assert bench.boards["source"].calibrated_at is None and bench.boards["source"].transmitter.position == 0
