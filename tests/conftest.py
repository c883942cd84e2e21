import os
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

CAPTURES = Path(__file__).absolute().parents[2] / "shared" / "captures"


@pytest.fixture(scope="session")
def captures():
    """Other people's recordings, which are not part of this repository."""
    if not CAPTURES.is_dir():
        pytest.skip("the real recordings are not in ../shared/captures")
    return CAPTURES


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"in CI a skip is a failure: {report.longrepr}"
    return report
