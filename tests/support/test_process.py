import platform
import subprocess
import sys

import pytest

from coopsdr._support.process import child_environment

FAULTS = """
import resource
from coopsdr._support.process import tune_this_process

tune_this_process()
for _ in range(3):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    arrays = [bytearray(1 << 20) for _ in range(16)]
    del arrays
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


def test_children_get_one_blas_thread_unless_the_user_chose(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    environment = child_environment()
    assert (environment["OMP_NUM_THREADS"], environment["OPENBLAS_NUM_THREADS"]) == ("4", "1")


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the settings are glibc's")
def test_freed_arrays_are_used_again_unless_the_user_chose(monkeypatch):
    def page_faults():
        return int(subprocess.check_output([sys.executable, "-c", FAULTS]))

    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)
    kept = page_faults()
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    assert kept < page_faults() / 2
