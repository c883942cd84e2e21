"""What the page is told of folders in every state."""

import json
import re
import shutil
import time
from collections import Counter
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import coopsdr
from coopsdr._support.errors import InputError
from coopsdr.testbed.replay import kept_in, open_replay, replay
from coopsdr.testbed.results.counts import Counts
from coopsdr.testbed.results.status import StatusFile, read_status
from coopsdr.testbed.results.sweep_table import read_sweep, write_results
from coopsdr.testbed.sweep.progress import Watcher
from coopsdr.testbed.sweep.run import run_sweep
from coopsdr.testbed.watch.server import open_view
from tests import cli
from tests.live import wait_until
from tests.scripts import QPSK, described
from tests.watching import cells, every_cell, poor_run, settled_view, table_of, words

STORED = Path(__file__).parents[2] / "stored" / "version-1"


@pytest.fixture
def folder(tmp_path_factory, tmp_path):
    return shutil.copytree(poor_run(tmp_path_factory), tmp_path / "run")


def rewrite_log(folder, change):
    lines = [json.loads(line) for line in (folder / "frames.jsonl").read_text().splitlines()]
    (folder / "frames.jsonl").write_text("".join(json.dumps(line) + "\n" for line in change(lines)))


def go_live(folder, **changes):
    (folder / "summary.json").unlink(missing_ok=True)
    StatusFile(folder).write(json.loads((folder / "status.json").read_text()) | {"status": "running"} | changes)


@pytest.mark.parametrize("older", [False, True])
def test_the_strip_agrees_with_the_summary(folder, older):
    if older:
        (folder / "status.json").unlink()
        rewrite_log(folder, lambda lines: [{k: v for k, v in line.items() if k != "attempt"} for line in lines])
    fates = Counts.model_validate_json((folder / "summary.json").read_text()).fates()
    parts = open_view(folder).refresh().parts
    assert Counter(cell.fate for cell in cells(parts["strip"])) == +Counter(fates) and len(+Counter(fates)) == 3
    assert f"{fates['intact']} of 120 frames arrived intact" in parts["verdict"]


def test_a_click_shows_the_bit_errors_that_the_run_counted(folder):
    view = open_view(folder)
    counted = {line["attempt"]: line["bit_errors"] for line in coopsdr.read_run(folder).frames()}
    damaged = [cell for cell in cells(view.refresh().parts["strip"]) if cell.fate == "damaged"][:5]
    for cell in damaged:
        update = view.inspect(cell, "single-cfo").result()
        marks = len(update.drawings["frame-errors"].lines[1].x) // 3
        assert marks == counted[cell.number] and f"CRC bad · {marks} bit error" in words(update.parts["reading-a"])
        assert "selected>single-cfo" in update.parts["reading-b"] and "CRC bad" in update.parts["reading-b"]
    assert "has no detector" in view.inspect(damaged[0], "<b>").result().parts["reading-b"]
    (folder / "destination.sigmf-data").unlink()
    update = view.inspect(damaged[0], None).result()
    assert "does not hold its samples" in update.parts["frame-facts"] and "logged payload" in update.parts["reading-a"]


def test_a_flat_channels_response_lies_at_its_snr(folder):
    last = list(coopsdr.read_run(folder).frames())[-1]
    view = open_view(folder)
    response = wait_until(lambda: view.refresh().drawings.get("response"), 60)
    assert len(response.lines) == len(last["links"])
    for line, link in zip(response.lines, last["links"], strict=True):
        assert (line.x[0], line.x[-1]) == (-250, 250) and np.median(line.y) == pytest.approx(link["snr_db"], abs=1)


def test_a_missed_frame_shows_the_samples_where_it_was_due(folder):
    start = next(line["start_sample"] for line in coopsdr.read_run(folder).frames() if line["attempt"] == 50)
    rewrite_log(folder, lambda lines: [line for line in lines if line["attempt"] != 50])
    view = open_view(folder)
    cell = cells(view.refresh().parts["strip"])[50]
    assert cell.fate == "missed" and cell.sample == pytest.approx(start, abs=3)
    assert "found nothing" in view.inspect(cell, None).result().parts["frame-facts"]


def test_any_stretch_of_a_long_log_can_be_reached(folder):
    def lengthen(lines):
        line = next(line for line in lines if line["type"] == "frame" and line["crc_ok"])
        for n in range(10_000):
            yield line | {"attempt": n, "start_sample": 5000 * n, "crc_ok": n != 1234, "bit_errors": int(n == 1234)}

    rewrite_log(folder, lengthen)
    view = open_view(folder)
    assert [cell.number for cell in cells(view.refresh().parts["strip"])] == list(range(9500, 10_000))
    while "unread" in view.refresh().parts["strip"]:
        pass
    assert [cell.number for cell in cells(view.strip_from(1000)) if cell.fate != "intact"] == [1234]


def test_half_a_line_waits_for_its_other_half(folder):
    last = [line for line in coopsdr.read_run(folder).frames() if line["crc_ok"]][-1]
    text, view = json.dumps(last | {"attempt": 120, "start_sample": 10**7}) + "\n", open_view(folder)
    for half, count in ((text[:99], 120), (text[99:], 121)):
        with (folder / "frames.jsonl").open("a") as log:
            log.write(half)
        assert len(cells(view.refresh().parts["strip"])) == count


@pytest.mark.parametrize(
    ("totals", "link", "expected"),
    [
        ({"forwarded": 3, "withheld": {"crc": 110}}, {}, "relay-2 cannot decode the source"),
        ({"forwarded": 0, "withheld": {}}, {}, "relay-2 does not hear the source"),
        ({"forwarded": 0, "withheld": {"not-aligned": 120}}, {}, "relay-2 is out of line"),
        ({}, None, "relay-2 is not heard at the destination"),
        ({}, {"snr_db": -5}, "relay-2 is weak"),
    ],
)
def test_the_verdict_names_the_relay_in_trouble(folder, totals, link, expected):
    def spoil(lines):
        for line in lines:
            others = [] if link is None else [own | link for own in line["links"] if own["relay"] == 2]
            yield line | {"links": [own for own in line["links"] if own["relay"] != 2] + others}

    rewrite_log(folder, spoil)
    first, second = coopsdr.read_run(folder).summary["relays"]
    go_live(folder, relays=[first, second | totals])
    parts = open_view(folder).refresh().parts
    assert expected in parts["verdict"] and "relay-1 is fine" in parts["nodes"]


def test_a_relay_that_came_back_is_not_blamed_for_its_time_away(folder):
    summary = coopsdr.read_run(folder).summary
    summary["relays"][1]["forwarded"], summary["relays_lost"] = 10, ["relay-2"]
    (folder / "summary.json").write_text(json.dumps(summary))
    assert "relay-2 was lost and came back" in open_view(folder).refresh().parts["nodes"]


def test_clipping_is_marked_and_named(folder):
    samples = np.memmap(folder / "destination.sigmf-data", "<i2", "r+")
    assert not len(open_view(folder).refresh().drawings["level"].dots[0].x)
    samples[1_000_000:1_000_020] = 2047 << 4
    update = open_view(folder).refresh()
    assert update.drawings["level"].dots[0].x == pytest.approx([0.5], abs=0.02)
    assert "destination is clipping" in update.parts["nodes"]


def test_a_live_run_is_told_why_it_loses_frames(folder):
    samples = np.memmap(folder / "destination.sigmf-data", "<i2", "r+")
    samples[2**17 :] = np.clip(40.0 * samples[2**17 :], -(2**15), 2047 << 4)
    go_live(folder, advice=[])
    view = open_view(folder)
    wait_until(lambda: "Advice the destination&#39;s converter clipped" in words(view.refresh().parts["messages"]), 60)


def test_combined_frames_get_their_row_and_users_text_stays_text(folder):
    rewrite_log(folder, lambda lines: [*lines, *(n | {"type": "combined"} for n in lines if n["type"] == "frame")])
    go_live(folder, status="done", warnings=["<script>"], advice=["<img>"], notices=["<a>"])
    parts = open_view(folder).refresh().parts
    assert "Combined" in parts["rates"]
    assert words(parts["messages"]) == "Warning &lt;script&gt; Advice &lt;img&gt; &lt;a&gt;"


@pytest.mark.parametrize("older", [False, True])
def test_a_killed_run_is_not_shown_as_live(folder, monkeypatch, older):
    intact = coopsdr.read_run(folder).summary["frames_ok"]
    go_live(folder)
    monkeypatch.setattr(time, "time", lambda now=time.time(): now + 60)  # noqa: B008
    if older:
        (folder / "status.json").unlink()
    verdict = open_view(folder).refresh().parts["verdict"]
    assert "stopped without a summary" in verdict and f"{intact} of 1" in verdict


def test_a_stored_run_and_a_replay_open(tmp_path):
    assert "The link worked" in open_view(STORED / "run").refresh().parts["verdict"]
    config = coopsdr.read_run(STORED / "run").config
    *_, summary = kept_in(tmp_path, config, replay(open_replay(STORED / "run"), config, ["fs-dfe", "single-cfo"]))
    parts = open_view(tmp_path).refresh().parts
    assert [cell.fate for cell in cells(parts["strip"])] == ["intact"] * summary["frames_sent"]
    assert "outside its folder" in parts["samples-remark"]


@pytest.mark.parametrize("copies", [1, 3])
def test_a_replay_of_plain_frames_has_a_link_for_each_copy(tmp_path, copies):
    frame = described(QPSK, preamble_bits="1110101110010000101100111000111101000101", payload_bytes=8, copies=copies)
    config = coopsdr.load_config(changes={"frame": frame})
    np.zeros(4000, np.complex64).tofile(path := tmp_path / "silence.cf32")
    list(kept_in(tmp_path / "out", config, replay(open_replay(path), config, [], notice=lambda _: None)))
    key = words(open_view(tmp_path / "out").refresh().parts["relay-key"])
    assert re.findall(r"relay-\d", key) == [f"relay-{copy + 1}" for copy in range(copies)]


def test_a_sweep_at_work_gives_the_time_left(tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    (folder / "results.csv").unlink()
    StatusFile(folder).write({"points": 2, "points_done": 1, "seconds_left": 125})
    assert "About 0:02:05 left 1 of 2 points" in words(open_view(folder).refresh().parts["verdict"])


def test_a_sweep_says_how_it_stands_even_while_it_is_busy(tmp_path):
    class Busy(Watcher):
        def progress(self, progress):
            wait_until(lambda: read_status(tmp_path)["frames"] == progress.frames, 30)
            seen.append(open_view(tmp_path).refresh().parts["heading"])
            raise InputError("enough")

    seen, config = [], coopsdr.load_config(STORED / "sweep" / "config.yaml")
    with pytest.raises(InputError, match="enough"):
        run_sweep(config, tmp_path, watcher=Busy())
    assert "tag live" in seen[0]


def test_a_link_out_of_the_folder_is_refused(folder, tmp_path):
    (folder / "frames.jsonl").rename(tmp_path / "elsewhere")
    (folder / "frames.jsonl").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="leads out of the folder"):
        open_view(folder)


def test_a_killed_run_has_one_total_and_nodes_that_ended(folder, monkeypatch):
    counts = {"frames_sent": 100, "frame_errors": 30, "frames_missed": 4}
    go_live(folder, **counts, notices=["relay-1 is gone; going on without it. To bring it back: coopsdr node relay-1"])
    monkeypatch.setattr(time, "time", lambda now=time.time(): now + 60)  # noqa: B008
    parts = {name: words(html) for name, html in open_view(folder).refresh().parts.items()}
    assert "100 of 120 frames" in parts["heading"] and "70 of 100 frames" in parts["verdict"]
    assert (
        "Frames 0 to 99" in parts["strip"]
        and "100 frames sent" in parts["nodes"]
        and "96 frames found" in parts["nodes"]
    )
    assert parts["nodes"].count("ended with the run") == 4 and "bring it back" not in parts["messages"]


def test_a_weak_relays_card_keeps_its_figures(folder):
    def weaken(line):
        return line | {"links": [link | {"snr_db": -5} if link["relay"] == 2 else link for link in line["links"]]}

    rewrite_log(folder, lambda lines: map(weaken, lines))
    assert re.search(
        "relay-2 is weak .* below relay-1. SNR −5 dB · CFO", words(open_view(folder).refresh().parts["nodes"])
    )


def test_advice_that_repeats_a_warning_is_cut_to_its_finding(folder):
    text = "echoes arrive {} samples late, and the window holds 8: set receiver.max_spread_symbols=9"
    go_live(folder, status="done", warnings=[text.format(60)], advice=[text.format(59)])
    messages = words(open_view(folder).refresh().parts["messages"])
    assert messages.count("set receiver") == 1 and "59 samples late, as the warning foretold" in messages


def test_a_finished_transfer_says_that_its_file_arrived():
    assert "note.txt arrived whole" in open_view(STORED / "run").refresh().parts["verdict"]


def test_the_page_says_what_it_counts_and_what_combining_saved(folder):
    def combined(lines):
        yield from lines
        yield from (n | {"type": "combined", "crc_ok": True, "bit_errors": 0} for n in lines if n["type"] == "frame")

    rewrite_log(folder, combined)
    view, parts = settled_view(folder)
    damaged = [cell for cell in cells(parts["strip"]) if cell.fate == "damaged"]
    assert "with both copies combined" in parts["verdict"] and "through the relays" in parts["strip"]
    assert f"{len(damaged)} saved by combining" in parts["strip"]
    assert "Combining saved it" in view.inspect(damaged[0], None).result().parts["frame-facts"]
    intact = next(cell for cell in cells(parts["strip"]) if cell.fate == "intact")
    assert "Combining saved it" not in view.inspect(intact, None).result().parts["frame-facts"]


def test_with_no_relayed_frame_a_missed_one_is_placed_by_the_sources_or_said_to_have_no_place(folder):
    start = next(line["start_sample"] for line in coopsdr.read_run(folder).frames() if line["attempt"] == 50)
    rewrite_log(folder, lambda lines: [line for line in lines if line["type"] == "direct"])
    assert cells(open_view(folder).refresh().parts["strip"])[50].sample == pytest.approx(start, abs=20)
    rewrite_log(folder, lambda lines: [])
    update = (view := open_view(folder)).refresh()
    facts = view.inspect(cells(update.parts["strip"])[50], None).result().parts["frame-facts"]
    assert "not known where" in facts and "does not hold" not in facts
    assert not update.shown["snr"] and update.shown["spectrum"] and np.ptp(update.drawings["snr"].x) >= 0.2


def test_a_replays_page_has_every_detector_and_every_frame_and_no_empty_plot(folder, tmp_path):
    config, names, out = coopsdr.read_run(folder).config, ["fs-dfe", "single-cfo", "dfe-wideband"], tmp_path / "replay"
    *_, summary = kept_in(out, config, replay(open_replay(folder), config, names, attempts=True))
    view, parts = settled_view(out)
    assert list(table_of(parts["rates"])) == [*(f"Relayed, {name}" for name in names), "Direct"]
    assert "replay" in parts["heading"] and "under fs-dfe" in parts["verdict"]
    assert {name for name, shown in view.refresh().shown.items() if shown} == {"snr", "cfo", "delay", "per"}
    for name in names:
        fates = Counter(cell.fate for cell in every_cell(view, 120, name))
        assert fates == +Counter(Counts(**summary["detectors"][name]).fates())
    first, other = (every_cell(view, 120, name) for name in names[:2])
    cell = next(cell for cell in first if cell.fate == "intact" and other[cell.number].fate == "damaged")
    update = view.inspect(cell, "single-cfo").result()
    assert "CRC good" in update.parts["reading-a"] and "CRC bad" in update.parts["reading-b"]
    assert update.shown["frame-errors"] and not update.shown["frame-samples"]

    line = next(line for line in coopsdr.read_run(out).frames() if line["crc_ok"])
    lines = (line | {"attempt": n, "start_sample": n, "detector": name} for n in range(1249) for name in names * 4)
    rewrite_log(out, lambda _: lines)
    assert [cell.number for cell in every_cell(settled_view(out)[0], 1249)] == list(range(1249))


def test_ten_curves_of_a_sweep_can_be_told_apart(tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    sweep, header = read_sweep(folder), folder / "sweep.json"
    header.write_text(header.read_text().replace('"air.snr_db"', '"curve", "air.snr_db"'))
    write_results(folder, [{"curve": f"c{n}"} | row for n in range(10) for row in sweep.rows], ["curve", "air.snr_db"])
    drawing = open_view(folder).refresh().drawings["per-0"]
    assert len({(line.colour, line.shape) for line in drawing.lines if line.size == 2}) == 10
    assert len({(dots.colour, dots.shape) for dots in drawing.dots}) == 10


@pytest.mark.slow
def test_clipping_stays_on_every_nodes_card_though_no_sample_was_kept(tmp_path):
    settings = {"frames": 40, "radio.rx_gain_db": 70, "keep_samples": "none"}
    terminal = cli.coopsdr("run", "--no-report", "--out", tmp_path, settings=settings).stdout
    for node in ("relay-1", "relay-2", "destination"):
        assert f"{node} is clipping" in open_view(tmp_path).refresh().parts["nodes"] and f"{node} clipped" in terminal


@pytest.mark.slow
def test_live_advice_is_that_of_the_runs_end(tmp_path):
    settings = {"frames": 40, "air.snr_db": -15, "keep_samples": "damaged"}
    advice = cli.records("run", "--no-report", "--out", tmp_path, settings=settings)[1]["advice"]
    go_live(tmp_path, advice=[])
    view = open_view(tmp_path)
    messages = wait_until(lambda: unescape(words(view.refresh().parts["messages"])), 60)
    assert advice and messages == " ".join(f"Advice {text}" for text in advice)
