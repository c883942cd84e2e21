"""docs/config.md says what the code does."""

import runpy
from pathlib import Path

from coopsdr._support.settings import MAX_RELAYS, is_section
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.config.keys import fields_of
from coopsdr.testbed.config.limits import MOST_BYTES, MOST_LEVELS, MOST_VALUES
from coopsdr.testbed.config.sweep import MAX_POINTS
from coopsdr.waveform.schemes import SCHEMES, settings_type

DOCS = Path(__file__).parents[3] / "docs"


def test_the_reference_is_up_to_date():
    generator = runpy.run_path(str(DOCS / "make_config_reference.py"))
    is_current = (DOCS / "config.md").read_text(encoding="utf-8") == generator["page"]()
    assert is_current, f"docs/config.md is stale; run: {generator['COMMAND']}"


def test_every_key_has_a_docstring_for_its_entry():
    sections = [Experiment, *map(settings_type, SCHEMES)]
    fields = [pair for section in sections for pair in fields_of(section)]
    assert not [key for key, field in fields if not (field.description or is_section(field.annotation))]


def test_the_stated_limits_are_the_real_ones():
    page = (DOCS / "config.md").read_text(encoding="utf-8")
    for limit in (
        f"{MOST_BYTES >> 20} MiB",
        f"{MOST_VALUES:,}",
        f"{MOST_LEVELS} levels",
        MAX_RELAYS,
        f"{MAX_POINTS:,}",
    ):
        assert f"| {limit} |" in page
