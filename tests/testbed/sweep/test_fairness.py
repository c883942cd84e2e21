"""A sweep's figures mean what their names say, and it never reuses a result in silence."""

import sys
from itertools import pairwise

import numpy as np
import pytest

import coopsdr
from coopsdr._support.errors import RunError
from coopsdr.air.budget import Budget
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.protocols.base import Forwarding
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.config.plugins import TABLES, Plugins
from coopsdr.testbed.report.curves import draw_sweep
from coopsdr.testbed.results.caveats import run_caveats
from coopsdr.testbed.sweep import run
from coopsdr.testbed.sweep.bench import Receiver
from coopsdr.testbed.sweep.network_bench import NetworkBench
from coopsdr.testbed.sweep.points import expand
from coopsdr.testbed.sweep.progress import Watcher
from tests import cli
from tests.sweeps import SMALL, small_sweep, without_reports

RAYS = [{"delay_samples": 0}, {"delay_samples": 3}]


@pytest.fixture
def own_functions():
    before = {kind: dict(table) for kind, table in TABLES.items()}
    yield
    for kind, table in TABLES.items():
        table.clear()
        table.update(before[kind])


@pytest.mark.parametrize("weighted", [False, True])
def test_both_bit_error_rates_are_given_with_the_missed_frames(tmp_path, weighted):
    settings = {"relays": 1, "sweep.max_frames": 300, "sweep.precision": 0, "sweep.weigh_fades": weighted}
    [row] = small_sweep(tmp_path, {"air.snr_db": [6]}, settings).rows
    assert row["frames_missed"] > 10 and row["ber_found_low"] < row["ber_found"] < row["ber_found_high"]
    assert row["ber_found"] < row["ber_bound"] < row["ber"]
    if not weighted:
        found = (row["bit_errors"] - 64 * row["frames_missed"]) / 128 / (row["frames"] - row["frames_missed"])
        assert row["ber_found"] == pytest.approx(found)


def test_the_axis_of_eb_n0_does_not_fold_back(tmp_path):
    sweep = small_sweep(tmp_path, {"air.snr_db": [4, 6, 8, 14]}, {"sweep.axis": "ebn0"})
    [axes] = draw_sweep(sweep, "per").axes
    assert np.diff(axes.lines[0].get_xdata()) == pytest.approx([2, 2, 6]) and "per bit sent" in axes.get_xlabel()
    assert any(later["ebn0_db"] < row["ebn0_db"] for row, later in pairwise(sweep.rows) if row["ebn0_db"])
    assert all(row["goodput_bps_low"] <= row["goodput_bps"] < row["goodput_bps_high"] for row in sweep.rows)


def test_rays_on_the_relays_hop_alone_are_remarked_on_wherever_routes_are_compared():
    def remarks(settings):
        config = build_experiment({}, {"air.rays": RAYS, "sweep.hops": 2} | settings)
        return [any("air.rays" in text for text in texts) for texts in (run_caveats(config), expand(config).warnings)]

    assert remarks({}) == [True, True] and remarks({"sweep.hops": 1}) == [True, False]
    assert remarks({"air.links.source.destination.rays": RAYS}) == remarks({"air.rays": RAYS[:1]}) == [False, False]


def test_snr_db_moves_the_direct_link_of_the_coded_config():
    def direct_db(snr_db):
        config = coopsdr.load_config("coded", {"air.snr_db": snr_db})
        budget = Budget(config.air, Plan(config), 1)
        return 10 * np.log10(2 * (budget.paths["source", "destination"].gain / 4) ** 2 / budget.noise["destination"])

    assert [direct_db(7), direct_db(0)] == pytest.approx([4, -3], abs=0.01)


def test_a_relay_forwards_a_false_start_that_it_finds_first(monkeypatch):
    bench = NetworkBench([build_experiment({}, SMALL | {"sweep.hops": 2, "relay.protocol": "amplify"})])
    sent, search = bench._from_source(0), Receiver._search

    def with_false_start(receiver, reception):
        [true] = search(receiver, reception)
        return [true._replace(start=true.start - true.length), true]

    monkeypatch.setattr(Receiver, "_search", with_false_start)
    heard, forwarded, _ = bench._one_relays(bench._protocols[1], sent, 0)
    assert isinstance(forwarded, Forwarding) and forwarded.arrival < heard.start - len(sent) / 2


def test_plugins_of_one_name_are_both_hashed_in_either_order(tmp_path):
    def digests(first, second):
        return Plugins({tmp_path / "a" / "plugin.py": first, tmp_path / "b" / "plugin.py": second}, {}).digests()

    assert digests(b"3", b"2") != digests(b"1", b"2") == digests(b"2", b"1") != digests(b"3", b"1")


@pytest.mark.slow
def test_reused_results_are_said_to_be_and_fresh_counts_again(tmp_path):
    (tmp_path / "plugin.py").write_text(
        "import pathlib, coopsdr\nfrom coopsdr.receiver.registry import load_detector\n"
        "sign = float(pathlib.Path('weights').read_text())\n"
        "@coopsdr.detector('mine')\ndef mine(seen):\n"
        "    found = load_detector(seen.waveform, 'fs-dfe')(seen)\n"
        "    return sign * getattr(found, 'means', found)\n"
    )
    settings = SMALL | {"receiver.detector": "mine", "sweep.over.air.snr_db": "[30]", "air.fading": "none"}

    def sweep(sign, *words):
        (tmp_path / "weights").write_text(sign)
        done = cli.coopsdr("sweep", "--plugin", "plugin.py", "--out", "out", *words, settings=settings, cwd=tmp_path)
        return (tmp_path / "out" / "results.csv").read_text().splitlines()[1].split(",")[2], "--fresh" in done.stderr

    assert [sweep("1"), sweep("0"), sweep("0", "--fresh")] == [("0", False), ("0", True), ("50", False)]


def test_python_is_told_of_reuse_and_fresh_takes_another_config_but_no_other_folder(tmp_path, capsys, own_functions):
    coopsdr.detector("unused")(lambda observation: None)
    settings = SMALL | {"sweep.over": {"air.snr_db": [30]}, "sweep.max_frames": 2}
    with without_reports():
        for told in (False, True):
            coopsdr.sweep(build_experiment({}, settings), tmp_path / "sweep")
            assert ("fresh=True" in capsys.readouterr().err) == told
        other = build_experiment({}, settings | {"sweep.max_frames": 3})
        assert coopsdr.sweep(other, tmp_path / "sweep", fresh=True)[0]["frames"] == 3
        with pytest.raises(coopsdr.InputError, match="holds no sweep"):
            coopsdr.sweep(other, tmp_path, fresh=True)


@pytest.mark.parametrize(
    "kind, key", [("detector", "receiver.detector"), ("protocol", "relay.protocol"), ("code", "frame.scheme")]
)
def test_a_function_that_exits_is_a_failure(tmp_path, own_functions, kind, key):
    getattr(coopsdr, kind)("leaving")(lambda *arguments: sys.exit(0))
    with pytest.raises((RunError, coopsdr.InputError), match=r"leaving .*SystemExit"):
        small_sweep(tmp_path, {"air.snr_db": [30]}, {key: "leaving", "sweep.hops": 2})


def test_a_sweep_whose_workers_return_nothing_says_so_once(tmp_path, monkeypatch):
    class Noting(Watcher):
        def notice(self, text):
            notices.append(text)

    notices = []
    monkeypatch.setattr(run, "_PATIENCE_SECONDS", -1)
    monkeypatch.setattr(run, "hop_blocks", lambda *arguments: [None] * 3)
    small_sweep(tmp_path, {"air.snr_db": [30]}, watcher=Noting())
    assert len(notices) == 1 and "blocks" in notices[0]
