import ctypes.util
import os
import shutil
from pathlib import Path

import pytest

from coopsdr._support.process import tune_this_process

tune_this_process()

CAPTURES = Path(__file__).absolute().parents[2] / "shared" / "captures"
NO_CAPTURES = "the real recordings are not in ../shared/captures"


# Without libiio these cannot even be imported. In CI they stay, and fail.
HAS_LIBIIO = bool(shutil.which("iio_info") or os.environ.get("CI"))
collect_ignore = [] if HAS_LIBIIO else ["nodes/radios", "testbed/doctor", "air/virtual_pluto"]
HAS_SOAPY = bool(HAS_LIBIIO and ctypes.util.find_library("SoapySDR")) or bool(os.environ.get("CI"))
collect_ignore += [] if HAS_SOAPY else ["air/virtual_soapy", "air/test_bridge.py"]
collect_ignore_glob = [] if HAS_SOAPY else ["*/test_soapy*.py"]


def pytest_terminal_summary(terminalreporter):
    if not HAS_LIBIIO:
        terminalreporter.write_line("The Pluto tests were left out. For them: sudo apt install libiio0 libiio-utils")
    if not HAS_SOAPY:
        packages = "--no-install-recommends libsoapysdr0.8 soapysdr0.8-module-remote"
        terminalreporter.write_line(f"The Soapy tests were left out. For them: sudo apt install {packages}")


@pytest.fixture
def libiio():
    if not HAS_LIBIIO:
        pytest.skip("libiio is not installed")


@pytest.fixture(scope="session")
def captures():
    """Other people's recordings, which are not part of this repository."""
    if not CAPTURES.is_dir():
        pytest.skip(NO_CAPTURES)
    return CAPTURES


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") and NO_CAPTURES not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"in CI a skip is a failure: {report.longrepr}"
    return report
