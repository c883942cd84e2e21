import subprocess
import sys

import pytest

HELPER = "from coopsdr._support.arrays import inner\n\n@inner\ndef factor():\n    return {}\n"
CONSTANTS = "OFFSET = {}\n"
PROGRAM = """
from coopsdr._support.arrays import in_place, when_compiling
from constants import OFFSET
from helper import factor

@in_place
def scaled(value):
    return factor() * value + OFFSET

with when_compiling(lambda: print("compiling")):
    print(scaled(10))
"""


@pytest.mark.slow
def test_one_of_two_processes_compiles_and_an_edit_to_a_helper_or_a_constant_is_noticed(tmp_path, monkeypatch):
    def run(processes):
        command = [sys.executable, "-B", str(tmp_path / "program.py")]
        started = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(processes)]
        return sorted(word for process in started for word in process.communicate(timeout=500)[0].split())

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "helper.py").write_text(HELPER.format(2))
    (tmp_path / "constants.py").write_text(CONSTANTS.format(0))
    assert run(2) == ["20", "20", "compiling"]
    (tmp_path / "helper.py").write_text(HELPER.format(3))
    assert run(1) == ["30", "compiling"]
    (tmp_path / "constants.py").write_text(CONSTANTS.format(5))
    assert run(1) == ["35", "compiling"]


def test_a_numba_that_has_not_been_tried_gets_only_its_public_interface(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    program = """
import numba, numpy as np
from coopsdr._support import inlining
numba.version_info, inlining._translate = numba.version_info._replace(short=(9, 9)), None
from coopsdr.waveform.mixer import shift
assert np.allclose(shift(np.ones(20), 0.25), 1j ** np.arange(20), atol=1e-5)
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=500)


@pytest.mark.slow
def test_a_cache_file_that_was_cut_short_is_compiled_again(tmp_path, monkeypatch):
    def run():
        return subprocess.check_output([sys.executable, "-B", tmp_path / "program.py"], text=True, timeout=500).split()

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    for name, text in {"program": PROGRAM, "helper": HELPER.format(2), "constants": CONSTANTS.format(0)}.items():
        (tmp_path / f"{name}.py").write_text(text)
    run()
    for suffix, share in (("nbi", 0), ("nbi", 0.5), ("nbc", 0), ("nbc", 0.5)):
        [path] = (tmp_path / "cache").rglob(f"*.{suffix}")
        path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        assert run() == ["compiling", "20"]
    assert run() == ["20"]


def test_another_release_of_rocket_fft_outdates_the_kernels_that_call_it(monkeypatch):
    from coopsdr._support import kernel_cache
    from coopsdr._support.fft import fft_in_place

    def digest_under(version):
        monkeypatch.setattr(kernel_cache, "_version", {"rocket-fft": version}.__getitem__)
        return kernel_cache._digest(eval("lambda values: fft(values, True, 1.0)", {"fft": fft_in_place}))

    assert digest_under("0.3.1") == digest_under("0.3.1") != digest_under("0.4.1")
