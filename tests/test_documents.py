import shutil
import subprocess
import sys

import pytest

import coopsdr
from tests.documents import ROOT, examples, finished_run

# The script in lab/virtual.md needs radios. air/virtual_pluto/test_clients.py runs it.
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if examples(page) and page.name != "virtual.md"
]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_python_examples_run(page, tmp_path, tmp_path_factory):
    blocks = examples(page)
    if "runs/first" in "".join(blocks):
        shutil.copytree(finished_run(tmp_path_factory), tmp_path / "runs" / "first")
    program = f"for block in {blocks!r}: exec(compile(block, {str(page)!r}, 'exec'))"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, timeout=500)
    assert done.returncode == 0, done.stderr


def test_the_pages_about_python_have_examples():
    assert {"python.md", "detectors.md"} <= {page.name for page in PAGES}


@pytest.mark.parametrize("name", sorted(set(coopsdr.__all__) - {"__version__"}))
def test_every_public_name_is_documented(name):
    assert getattr(coopsdr, name)
    text = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert any(form in text for form in (f"`{name}`", f"`{name}(", f"`coopsdr.{name}`"))
