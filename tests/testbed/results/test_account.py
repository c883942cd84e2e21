"""Every place gives the same figures, and nothing that is delivered rests on them."""

import json
import random
import shutil
from collections import Counter
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import pytest

import coopsdr
from coopsdr.testbed.report import write_report
from coopsdr.testbed.results.counts import Counts
from coopsdr.testbed.results.figures import measure_cells, rate_cells
from tests import cli
from tests.live import GAP
from tests.testbed.report.pages import Report
from tests.watching import every_cell, poor_run, settled_view, table_of

STORED = Path(__file__).parents[2] / "stored"
NO_SCORER = """
import coopsdr
from coopsdr.testbed.results.scoring import Scorer

coopsdr.detector("unused")(lambda observation: None)
Scorer.sent = Scorer.heard = lambda *arguments: None
"""


def routes_of(summary):
    return {"relayed": summary, "direct": summary["direct"], "combined": summary["combined"]}


def a_file(folder, size):
    (folder / "file").write_bytes(random.Random(1).randbytes(size))
    return folder / "file"


@pytest.mark.slow
@pytest.mark.parametrize(("snr_db", "pieces", "node", "status"), [(11, 1100, "source", 1), (25, 2000, "relay-2", 0)])
def test_a_long_run_its_replay_its_report_and_its_view_agree(tmp_path, snr_db, pieces, node, status):
    (tmp_path / "gap.py").write_text(GAP.format(node=node, gap=2000).replace("== 55", "== 200"))
    settings = {"air.snr_db": snr_db, "receiver.combine": True, "frame.payload_bytes": 100, "max_resends": 2}
    words = ["--plugin", tmp_path / "gap.py", "--send", a_file(tmp_path, 100 * pieces), "--out", tmp_path / "run"]
    shown = {"run": cli.coopsdr("run", *words, settings=settings, status=status).stdout}
    shown["replay"] = cli.coopsdr("replay", tmp_path / "run", "--out", tmp_path / "replay").stdout
    run, replay = (coopsdr.read_run(tmp_path / name) for name in shown)
    assert run.summary["frames_sent"] >= 2000 and run.summary["slipped"] > 0 and run.summary["file"]["resends"] > 0

    rows = list(run.attempts())
    assert rows == list(replay.attempts()) and [row["attempt"] for row in rows] == list(range(len(rows)))
    for route, figures in routes_of(run.summary).items():
        again = routes_of(replay.summary)[route]
        assert {name: again[name] for name in run.summary["direct"]} == {
            name: figures[name] for name in run.summary["direct"]
        }
        assert Counter(row[f"{route}_fate"] for row in rows) == +Counter(Counts(**figures).fates())
        lost = [row[f"{route}_lost"] for row in rows if row[f"{route}_lost"] is not None]
        assert fmean(lost) == pytest.approx(figures["per"])

    for name, terminal in shown.items():
        (view, parts), report = settled_view(tmp_path / name), Report(tmp_path / name)
        assert [cell.fate for cell in every_cell(view, len(rows))] == [row["relayed_fate"] for row in rows]
        for route, figures in routes_of(run.summary).items():
            counts, label = Counts(**figures), "Relays, fs-dfe" if route == "relayed" else route.capitalize()
            fates = {fate.capitalize(): f"{count:,}" for fate, count in counts.fates().items()}
            cells, seen = rate_cells(counts) | measure_cells(counts), table_of(parts["rates"])[route.capitalize()]
            assert seen.items() <= (fates | cells).items() and len(seen) == 9
            printed = [
                cell.replace("\n", " ").replace("−", "-") for row in report.rows if row[0] == label for cell in row[1:]
            ]
            assert printed == [f"{counts.frames_sent:,}", *fates.values(), *cells.values()]
            assert all(cell in terminal for cell in (fates["Intact"], fates["Missed"], *cells.values()))


@pytest.mark.slow
def test_a_run_and_its_replay_agree_on_a_file_whose_pieces_are_all_alike(tmp_path):
    (tmp_path / "zeros").write_bytes(bytes(30_000))
    settings = {"air.snr_db": 11, "receiver.combine": True, "max_resends": 2}
    words = ["--no-report", "--send", tmp_path / "zeros", "--out", tmp_path / "run"]
    summary, again = (
        cli.records("run", *words, settings=settings, status=1)[1],
        cli.records("replay", tmp_path / "run")[1],
    )
    for route, figures in routes_of(summary).items():
        assert all(routes_of(again)[route][name] == figures[name] for name in summary["direct"])


@pytest.mark.slow
def test_a_recording_without_a_schedule_keeps_its_place_among_junk_frames(tmp_path):
    """As an earlier release stored them."""
    settings = {"frames": 1200, "air.snr_db": 18}
    _, summary = cli.records("run", "--no-report", "--out", tmp_path, settings=settings)
    meta = json.loads((tmp_path / "destination.sigmf-meta").read_text())
    del meta["global"]["coopsdr:traffic"]["schedule"]
    (tmp_path / "destination.sigmf-meta").write_text(json.dumps(meta))
    _, again = cli.records("replay", tmp_path)
    for name in ("frames_sent", "frames_found", "frame_errors"):
        assert (again[name], again["direct"][name]) == (summary[name], summary["direct"][name])
    assert summary["direct"]["frame_errors"] < 1100


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["decode", "select"])
def test_a_transfer_and_a_choice_of_relay_need_no_scorer(tmp_path, protocol):
    (tmp_path / "blind.py").write_text(NO_SCORER)
    settings = {"relay.protocol": protocol, "relays": 3, "air.snr_db": 13, "air.doppler_hz": 3}
    words = ["run", "--no-report", "--send", a_file(tmp_path, 40_000)]
    frames, scored = cli.records(*words, "--out", tmp_path / "scored", settings=settings)
    _, blind = cli.records(*words, "--out", tmp_path / "blind", "--plugin", tmp_path / "blind.py", settings=settings)
    assert blind["frames_sent"] == 0 < scored["file"]["resends"] and not all(frame["crc_ok"] for frame in frames)
    assert (blind["file"], blind["relays"]) == (scored["file"], scored["relays"])
    assert any("not-chosen" in relay["withheld"] for relay in blind["relays"]) == (protocol == "select")
    for name in ("received/file", "destination.sigmf-data"):
        assert (tmp_path / "blind" / name).read_bytes() == (tmp_path / "scored" / name).read_bytes()


def test_the_table_has_a_row_for_a_missed_frame_and_an_older_folder_gets_the_same(tmp_path_factory, tmp_path):
    run = coopsdr.read_run(shutil.copytree(poor_run(tmp_path_factory), tmp_path / "run"))
    rows = list(run.attempts())
    missed = [row for row in rows if row["direct_fate"] == "missed"]
    assert len(rows) == 120 and len(missed) == run.summary["direct"]["frames_missed"] > 0
    assert {(row["direct_lost"], row["direct_bit_errors"]) for row in missed} == {(1, None)}
    (run.folder / "attempts.csv").unlink()
    assert list(run.attempts()) == rows


@pytest.mark.parametrize("version", ["version-1", "version-2"])
def test_a_stored_run_has_its_attempts(version):
    run = coopsdr.read_run(STORED / version / "run")
    assert [(row["sequence"], row["relayed_fate"]) for row in run.attempts()] == [
        (number, "intact") for number in range(run.summary["frames_sent"])
    ]


def test_a_damaged_table_is_named_and_half_a_line_is_left_out(tmp_path_factory, tmp_path):
    run = coopsdr.read_run(shutil.copytree(poor_run(tmp_path_factory), tmp_path / "run"))
    with (run.folder / "attempts.csv").open("a") as table:
        table.write("120,12")
        table.flush()
        assert len(list(run.attempts())) == 120
        table.write("\n")
    with pytest.raises(coopsdr.InputError, match=r"line 122 of .* is damaged"):
        list(run.attempts())


def test_a_runs_measures_have_their_definitions(tmp_path_factory):
    run = coopsdr.read_run(poor_run(tmp_path_factory))
    summary, direct = run.summary, run.summary["direct"]
    for figures in (summary, direct):
        low, high = figures["goodput_interval"]
        assert [1 - end / figures["goodput_bps"] * (1 - figures["per"]) for end in (high, low)] == pytest.approx(
            figures["per_interval"]
        )
        assert 10 ** ((figures["ebn0_sent_db"] - figures["ebn0_db"]) / 10) == pytest.approx(1 - figures["per"])
        assert figures["ber_all"] * 120 * 2048 == pytest.approx(figures["bit_errors"] + 1024 * figures["frames_missed"])
        assert figures["ber"] == figures["ber_found"]
    starts = [row["relayed_start_sample"] for row in run.attempts() if row["relayed_lost"] == 0]
    period = min(later - earlier for earlier, later in pairwise(starts))
    assert summary["throughput_bps"] == pytest.approx((1 - summary["per"]) * 8 * 248 * 1e6 / period, rel=0.01)
    assert "one relay's share of air.snr_db (Es/N0 10.0 dB)" in summary["caveats"][0]


def test_a_killed_runs_report_has_its_last_counts(tmp_path_factory, tmp_path):
    folder = shutil.copytree(poor_run(tmp_path_factory), tmp_path / "run")
    intact = Counts(**coopsdr.read_run(folder).summary).intact
    (folder / "status.json").write_text((folder / "status.json").read_text().replace('"done"', '"running"'))
    for name in ("summary.json", "destination.sigmf-data"):
        (folder / name).unlink()
    write_report(folder)
    assert f"{intact} of 120 frames arrived intact" in Report(folder).text and "was killed" in Report(folder).text
