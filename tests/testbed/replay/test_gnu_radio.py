"""The shipped config decodes what GNU Radio itself sends."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

SYSTEM_PYTHON = ["/usr/bin/python3", "-I"]


@pytest.mark.slow
@pytest.mark.parametrize("with_crc", [False, True])
def test_packets_from_the_constellation_modulator(tmp_path, replayed, with_crc):
    if not Path(SYSTEM_PYTHON[0]).exists() or subprocess.run([*SYSTEM_PYTHON, "-c", "import gnuradio"]).returncode:
        pytest.skip("GNU Radio is not installed")
    generator = np.random.default_rng(0)
    payloads = [b"Hello, world", generator.bytes(1500), bytes(200), b"!", generator.bytes(52), b"\xff" * 64]
    # The modulator's filter keeps the end of the last packet.
    words = [tmp_path / "rx.cf32", "crc" if with_crc else "bare", *(each.hex() for each in [*payloads, bytes(30)])]
    script = Path(__file__).with_name("gnu_radio_flowgraph.py")
    subprocess.run([*SYSTEM_PYTHON, script, *words], check=True, timeout=120, env={"HOME": str(tmp_path)})
    result = replayed(tmp_path / "rx.cf32", "gnuradio", ["frame.crc=crc-32"] * with_crc, sample_rate=1e6)
    assert result.payloads == [payload.hex() for payload in payloads]
    assert {frame["crc_ok"] for frame in result.frames} == {with_crc or None}
