"""Bad configs, and what is said about them."""

import re

import pytest

from coopsdr._support.errors import InputError
from coopsdr.testbed.config import build_experiment, load_experiment
from tests.cli import coopsdr

LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))
MERGES = "a: &a {" + ", ".join(f"k{n}: 1" for n in range(1000)) + "}\nb: [" + "{<<: *a}, " * 1000 + "]"
POINTS = "sweep:\n  over:\n" + "".join(f"    {key}: {list(range(1, 41))}\n" for key in ("seed", "frames", "air.ppm"))

MESSAGES = {
    "seed: 1\n\nair:\n  snr_bd: 3": "a.yaml, line 4: air.snr_bd: there is no such key; did you mean snr_db?",
    "air: {snr: 3}": "did you mean snr_db?",
    "Relays: 3": "did you mean relays?",
    "frame:\n  scheme: plain\n  preamble_bit: 1": "line 3: frame.preamble_bit: there is no such key; did you mean pre",
    "frame:\n  pulse:\n    rollof: 1": "line 3: frame.pulse.rollof: there is no such key; did you mean rolloff?",
    "air:\n  rays:\n  - {}\n  - power: 1": "line 4: air.rays.1.power: there is no such key; did you mean power_db?",
    "air: {radios: {source: {pmm: 1}}}": "did you mean ppm?",
    "snr_db: 3": "did you mean air.snr_db?",
    "air.snr_db: 3": "air: {snr_db: …}",
    "frame: {zzz: 1}": "scheme delay-diversity has no such key; choose from fec, fec_rate, modulation",
    "relays: 2\nseed: 1\nrelays: 3": "line 3: the key relays is repeated, after line 1",
    "air: {ppm: 1, ppm: 1}": "the key air.ppm is repeated",
    "\nrelays: 9": "line 2: relays: must be at most the limit of 8, not 9",
    "relays: 2.5": "relays: must be a whole number",
    "relays: yes": "relays: must be a whole number",
    "relays:": "relays: has no value",
    "frames: 1e999": "frames: must be at most",
    "frame: {payload_bytes: 1G}": "frame.payload_bytes: must be at most the limit of 65,535",
    "frame: {modulation: 64qam}": "frame.modulation: must be 'bpsk', 'qpsk'",
    "frame: {scheme: os.system}": "scheme 'os.system' is unknown",
    "receiver:\n  detector: os:system": "line 2: receiver.detector: scheme delay-diversity has no detector",
    "air:\n  snr_db: 1,5": "air.snr_db: must be a number",
    "air: {snr_db: 3 Hz}": "air.snr_db: must be a number",
    "air: {snr_db: nan}": "air.snr_db: must be a finite number",
    "air: 3": "air: must be a section",
    "radio: {carrier: 2.4 GB}": "radio.carrier: '2.4 GB' is not a frequency",
    "format_version: 99": "upgrade coopsdr",
    "air:\n  ppm: 1\n\tsnr_db: 1": "line 3: this line is indented with a tab",
    "- 1": "must hold keys and values",
    "seed: 1\nair: {ppm: 1\nrelays: 2": "from line 2",
    "seed: 1\n---\nseed: 2": "line 3: a second document",
    "seed: \0\1": "not text",
    "seed: &a [*a]": "the alias *a",
    "#" * 2**20 + "\n": "larger than the limit of 1 MiB",
    "seed: " + "[" * 100_000: "deeper than the limit of 16",
    "seed: [" + "1, " * 60_000 + "]": "more values than the limit of 50,000",
    f"a: &a {'x' * 500_000}\nb: [*a, *a]": "larger than the limit",
    LAUGHS: "more values than the limit",
    MERGES: "more values than the limit",
    POINTS: "limit of 10,000 points",
}


@pytest.mark.parametrize("text", MESSAGES, ids=lambda text: ascii(text[:30]))
def test_the_message_names_the_cause(tmp_path, text):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=re.escape(MESSAGES[text])) as caught:
        load_experiment(tmp_path / "a.yaml")
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("relays", "write KEY=VALUE"),
        ("relays=0", "^relays: must be at least 1"),
        ("air.snr=1", "^air.snr: there is no such key; did you mean snr_db"),
        ("relays=[", "--set relays"),
        ("a." * 5000 + "a=1", "deeper"),
    ],
    ids=range(5),
)
def test_a_bad_assignment_is_not_blamed_on_the_file(assignment, message):
    with pytest.raises(InputError, match=message):
        load_experiment(None, [assignment])


def test_the_limits_hold_for_a_config_that_was_never_yaml():
    loop = {}
    loop["air"] = loop
    with pytest.raises(InputError, match="deeper"):
        build_experiment(loop)


def test_a_tag_runs_no_code_and_the_command_exits_with_2(tmp_path):
    (tmp_path / "a.yaml").write_text("seed: !!python/object/apply:os.mkdir [ran]")
    done = coopsdr("export", "a.yaml", "--out", "out", status=2, cwd=tmp_path)
    assert "line 1: the tag !!python/object/apply:os.mkdir is not allowed" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.yaml"]
