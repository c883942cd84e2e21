import subprocess
import sys

import numpy as np
import pytest
import sigmf

from tests.cli import coopsdr, records


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "coopsdr", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "replay" in done.stdout and "typer" in imported
    assert not imported & {"numba", "dask", "matplotlib", "numpy"}


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["run", "nonesuch"], "nonesuch"),
        (["run", "--set", "relays=9"], "relays"),
        (["run", "--set", "receiver.detector=m-fft"], "receiver.detector"),
        (["run", "--send", "nothing.bin"], "nothing.bin"),
        (["run", "--remote", "relay-5"], "relay-5"),
        (["node", "boss", "--coordinator", "127.0.0.1:1"], "boss"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(tmp_path, words, named):
    (line,) = coopsdr(*words, status=2, cwd=tmp_path).stderr.splitlines()
    assert named in line and not any(tmp_path.iterdir())


def test_a_printed_config_exports_aligned_relays_whose_sum_decodes(tmp_path):
    assert "delay-diversity" in coopsdr("configs").stdout
    (tmp_path / "mine.yaml").write_text(coopsdr("configs", "delay-diversity").stdout)
    (tmp_path / "text").write_bytes(text := b"cooperation " * 50)
    coopsdr("export", "mine.yaml", "--send", "text", "--out", "out", cwd=tmp_path)
    first, second = (sigmf.fromfile(tmp_path / "out" / f"relay-{relay}.sigmf-meta") for relay in (1, 2))
    first.validate()
    assert first.get_annotations() == second.get_annotations() and len(first.get_annotations()) == 3
    turning = np.exp(0.4j * np.arange(len(second)))
    np.save(tmp_path / "sum.npy", first.read_samples() + 0.8 * turning * second.read_samples())
    frames, _ = records("replay", "sum.npy", "--config", "mine.yaml", cwd=tmp_path)
    assert b"".join(bytes.fromhex(frame["payload_hex"]) for frame in frames) == text


@pytest.mark.parametrize("use", ["coopsdr.load_config", "coopsdr.cli.main.main()"])
def test_on_windows_the_advice_is_wsl2(use):
    program = f"import sys, coopsdr.cli.main; sys.platform = 'win32'; {use}"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 1 and "use WSL2" in done.stderr
