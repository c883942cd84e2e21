import re

import pytest

from coopsdr.cli.terminal import Terminal
from coopsdr.testbed.results.scoring import Tally

TALLY = Tally(
    frames_sent=100_000, frames_found=99_990, frames_ok=98_800, slipped=52, frame_errors=1196, frames_missed=13
)


@pytest.mark.parametrize("width", [60, 80, 120])
def test_the_table_fits_the_terminal_and_cuts_no_figure(width, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(width))
    counts = TALLY.as_json() | {"ber": 0.00012, "ber_interval": (0.000091, 0.00015)}
    summary = {"scheme": "space-frequency", "detector": "m-fft-iterative", "air_seconds": 1, "advice": ["it clips"]}
    Terminal(as_json=False).summary(counts | summary | {"direct": counts, "combined": counts}, None)
    out, errors = capsys.readouterr()
    rows = [
        line for line in out.splitlines() if line.startswith((" relays, m-fft-iterative", " source, d", " combined"))
    ]
    assert max(map(len, rows)) <= width and errors == "warning: in the recording, it clips\n"
    for figure in ("100,000", "98,752", "1,196", "0.012 (0.011–0.013)", "0.00012 (9.1e-05–0.00015)"):
        assert sum(figure in row for row in rows) == 3


def test_the_live_table_shows_the_running_error_rate(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with Terminal(as_json=False) as terminal:
        terminal.progress(5, 10, [], {"frame": TALLY, "direct": Tally()})
    assert re.search(r"relays .*1,196 .*0\.012", capsys.readouterr().err)


def test_the_first_table_explains_its_words(capsys):
    relay = {"relay": 1, "cfo_hz": 0, "delay_samples": 0, "snr_db": 9, "forwarded": 5, "withheld": {"crc": 1}}
    summary = {"scheme": "dstbc", "detector": "ep", "air_seconds": 1, "relays": [relay], "tracker": "none"}
    summary |= {"realtime_margin": {"air": 2}, "frames_stray": 1, "caveats": ["Eb/N0 is what was sent"]}
    Terminal(as_json=False).summary(TALLY.as_json() | summary, None)
    out = capsys.readouterr().out
    for explanation in (
        "PER: the share",
        "Withheld: frames",
        "No tracker ran",
        "air time over CPU",
        "false alarms",
        "Eb/N0 is",
    ):
        assert explanation in out
