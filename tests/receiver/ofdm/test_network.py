"""The OFDM scheme through the commands, as a user runs it."""

import numpy as np
import pytest

from tests.cli import coopsdr, records

PAYLOAD = np.random.default_rng(0).bytes(3000)


def deliver(folder, settings):
    (folder / "file").write_bytes(PAYLOAD)
    words = ["run", "space-frequency", "--no-report", "--send", folder / "file", "--out", folder / "run"]
    frames, _ = records(*words, settings=settings)
    assert (folder / "run" / "received" / "file").read_bytes() == PAYLOAD
    return [frame for frame in frames if frame["crc_ok"]]


def test_four_relays_deliver_a_file_and_replay_compares_every_detector(tmp_path):
    frames = deliver(tmp_path, {"relays": 4, "air.links.source.destination.loss_db": 100})
    cfos = np.array([[link["cfo_hz"] for link in frame["links"]] for frame in frames if len(frame["links"]) == 4])
    assert np.median(cfos[:, 0] - cfos[:, 1]) == pytest.approx(0.4 * 1e6 / 64, rel=0.05)
    table = coopsdr("replay", tmp_path / "run", "--detector", "all").stdout
    assert all(name in table for name in ("direct", "complete-mmse", "shift-q-tap", "m-fft-sic", "zf-ml-pic"))


def test_a_file_arrives_with_one_of_two_relays_silent(tmp_path):
    frames = deliver(tmp_path, {f"air.links.source.{node}.loss_db": 100 for node in ("relay-1", "destination")})
    assert {link["relay"] for frame in frames for link in frame["links"]} == {2}
