import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import coopsdr
from coopsdr.testbed.report import write_report
from coopsdr.testbed.report.curve_layout import lay_out
from coopsdr.testbed.report.curves import draw_sweep
from coopsdr.testbed.report.drawing import Drawing, read_drawing
from coopsdr.testbed.report.names import Names
from coopsdr.testbed.report.page import Picture
from coopsdr.testbed.report.style import COLOURS, MARKERS, paper_style
from coopsdr.testbed.report.sweep_page import _facts, sweep_page
from coopsdr.testbed.results.sweep_table import Sweep
from tests import cli
from tests.testbed.report.pages import Report

SNR, DETECTOR, PARAMETERS = "air.snr_db", "receiver.detector", "sweep.parameters"


def made_up(over, rate=lambda row: 0.1, bound=lambda row: 0.01):
    rows = [dict(zip(over, values, strict=True)) for values in itertools.product(*over.values())]
    for row in rows:
        value = rate(row)
        row |= {"frames": 100, "frame_errors": 1, "slipped": 0, "stopped": None if value is None else "max_frames"}
        for name in ("per", "ber", "ser"):
            row |= {name: value, f"{name}_low": value and value / 2, f"{name}_bound": bound(row)}
            row[f"{name}_high"] = None if value is None else 2 * value or 0.036
    return Sweep(Path(), coopsdr.load_config(), tuple(over), rows, live=False, simulated=True)


def test_a_sweep_leaves_a_report_in_which_labels_stay_text(tmp_path):
    labels = ["</th><script>x</script>", "_$\\frac{$ & 日本"]
    curves = {label: {"relays": relays} for relays, label in enumerate(labels, 1)}
    settings = {"over": {SNR: [5, 40]}, "curves": curves, "max_frames": 10, "workers": 0}
    rows = coopsdr.sweep(coopsdr.load_config(changes={"sweep": settings, "air.fading": "none"}), tmp_path)
    report = Report(tmp_path)
    assert report.figures == ["per", "ber", "ser"]
    assert [set(line[:2]) for line in report.rows[1:]] == [{row["curve"], str(row[SNR])} for row in rows]
    assert rows[-1]["frame_errors"] == 0 and f"< {rows[-1]['per_high']:.2g}" in report.rows[-1]
    trials = (tmp_path / "trials.jsonl").read_bytes()
    cli.coopsdr("report", tmp_path, "--title", "Mine", "--label", f"{SNR}=SNR = Es/N0", "--bound", "none", "--log-x")
    assert read_drawing(tmp_path) == Drawing(title="Mine", labels={SNR: "SNR = Es/N0"}, bounds=["none"], log_x=True)
    assert "Mine" in Report(tmp_path).text and (tmp_path / "trials.jsonl").read_bytes() == trials
    with pytest.raises(coopsdr.InputError, match="choose from 'air"):
        write_report(tmp_path, {"labels": {"snr": "SNR"}})
    assert read_drawing(tmp_path).labels == {SNR: "SNR = Es/N0"}


def test_a_curve_has_its_intervals_its_bound_and_an_arrow_for_no_errors():
    sweep = made_up(
        {SNR: [20, 10, 30]}, lambda row: {10: 0.4, 20: 0.05, 30: 0}[row[SNR]], lambda row: 1 / row[SNR] ** 2
    )
    [axes] = draw_sweep(sweep, "per").axes
    curve, bound, arrows = axes.lines
    np.testing.assert_equal(curve.get_xydata(), [[10, 0.4], [20, 0.05], [30, np.nan]])
    np.testing.assert_equal(axes.collections[0].get_segments(), [[[10, 0.2], [10, 0.8]], [[20, 0.025], [20, 0.1]]])
    np.testing.assert_equal(arrows.get_xydata(), [[30, 0.036]])
    np.testing.assert_allclose(bound.get_ydata(), [1 / 100, 1 / 400, 1 / 900])
    assert axes.get_yscale() == "log" and axes.get_ylim()[0] < 0.025


@pytest.mark.parametrize(("step", "bounds"), [(1.05, 1), (3, 2)])
def test_bounds_are_drawn_once_unless_they_differ(step, bounds):
    sweep = made_up({SNR: [10, 20], "relays": [1, 2]}, bound=lambda row: 0.01 / step ** row["relays"])
    assert len(draw_sweep(sweep, "per").axes[0].lines) == 2 + bounds


@pytest.mark.parametrize(
    ("over", "x", "curves"),
    [
        ({"relays": [2, 3], SNR: [5, 10]}, SNR, [2]),
        ({SNR: [5], DETECTOR: ["a", "b"], "radio.tx_gain_db": [-30, -20]}, "radio.tx_gain_db", [2]),
        ({SNR: [5, 10], DETECTOR: ["a", "b"], PARAMETERS: ["estimated", "true"], "relays": [1, 2, 3]}, SNR, [4, 4, 4]),
        ({SNR: [5, 10], "air.ppm": [0, 1, 2, 3, 4], "relays": [1, 2]}, SNR, [5, 5]),
        ({DETECTOR: ["a", "b"], "sweep.cfo": [None, 0.1, "[0.1, 0.2]"]}, DETECTOR, [3]),
        ({SNR: [5]}, SNR, [1]),
        ({}, None, [1]),
    ],
)
def test_any_keys_give_a_figure_that_holds_every_point(over, x, curves):
    sweep = made_up(over)
    layout = lay_out(sweep.keys, sweep.rows)
    assert (layout.x, [len(panel) for _, panel in layout.panels]) == (x, curves)
    with paper_style():
        figure = draw_sweep(sweep, "ber")
        figure.draw_without_rendering()
    assert sum((line.get_ydata() == 0.1).sum() for axes in figure.axes for line in axes.lines) == len(sweep.rows)


@pytest.mark.parametrize(("done", "pictures"), [([], 0), ([10], 3)])
def test_an_unfinished_sweep_says_so(done, pictures):
    page = sweep_page(made_up({SNR: [10, 20]}, lambda row: 0.1 if row[SNR] in done else None, lambda row: None))
    assert "not finished" in page.alerts[0]
    assert sum(isinstance(part, Picture) for section in page.sections for part in section.parts) == pictures


def test_the_header_gives_what_the_curves_set_and_what_they_leave():
    curves = {"a": {}, "b": {"frame.scheme": "dstbc", "relays": 4}, "c": {"frame": {"scheme": "alamouti"}}}
    config = coopsdr.load_config(changes={"sweep.curves": curves, "frame.modulation": "bpsk"})
    page = sweep_page(replace(made_up({SNR: [10], "curve": list(curves)}, lambda row: None), experiment=config))
    assert page.title == "delay-diversity, dstbc, alamouti"
    assert page.facts[:3] == ["2 or 4 relays", "BPSK", "Rayleigh fading"]


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("air.doppler_hz", "Doppler shift (Hz)"),
        ("frame.payload_bytes", "Payload (bytes)"),
        ("air.rays.1.delay_samples", "Delay of ray 2 (samples)"),
        ("air.links.source.relay-1.snr_db", "Es/N0, source to relay-1 (dB)"),
        ("frame.pulse.rolloff", "Pulse roll-off"),
    ],
)
def test_an_axis_names_its_quantity_and_unit(key, label):
    assert Names().axis(key) == label


def test_arrows_at_one_point_stand_side_by_side():
    [axes] = draw_sweep(made_up({SNR: [10, 20], DETECTOR: list("abc")}, lambda row: 0.1 * (row[SNR] == 10)), "per").axes
    shapes = [line._marker.get_path().transformed(line._marker.get_transform()) for line in axes.lines[-3:]]
    boxes = [shape.get_extents() for shape in shapes]
    assert all(left.x1 <= right.x0 for left, right in itertools.pairwise(boxes))


def test_the_user_chooses_labels_the_axis_and_the_bounds():
    sweep = made_up({SNR: [10, 20], "air.doppler_hz": [0, 10, 50]}, bound=lambda row: 1 / row[SNR] ** 3)
    labels = {"per": "PER", "Es/N0 = 10 dB": "weak"}
    figure = draw_sweep(sweep, "per", Drawing(x="air.doppler_hz", log_x=True, labels=labels, bounds=["weak"]))
    [axes] = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_xscale()) == ("Doppler shift (Hz)", "PER", "symlog")
    assert [text.get_text().strip("\u200b") for text in figure.legends[0].texts][:2] == ["weak", "Es/N0 = 20 dB"]
    assert [line.get_ydata()[0] for line in axes.lines[2:]] == [1e-3]


def whole_network(curves, rate, baseline):
    sweep = made_up({SNR: [10, 20, 30], "curve": curves}, rate)
    for row in sweep.rows:
        for route, value in {"direct": 0.8, "relayed": row["per"], "baseline": baseline(row)}.items():
            row |= {f"{route}_per": value, f"{route}_per_low": 0.9 * value, f"{route}_per_high": 1.1 * value}
        row["ebn0_sent_db"] = None if row["curve"] == curves[0] else row[SNR] + 3
    return sweep


def pictures_of(sweep):
    page = sweep_page(sweep)
    parts = [part for section in page.sections for part in section.parts]
    return {part.name: part.figure for part in parts if isinstance(part, Picture)}, str(parts)


def test_a_curve_looks_the_same_in_every_figure_and_no_bound_is_explained_that_is_not_drawn():
    rates = {"a": 0.1, "b": 0.01, "c": 0.001}
    figures, text = pictures_of(whole_network(list(rates), lambda row: rates[row["curve"]], lambda row: 0.5))
    for name in ("per", "routes", "ebn0"):
        lines = [line for axes in figures[name].axes for line in axes.lines if line.get_ydata()[0] == rates["c"]]
        assert [(line.get_color(), line.get_marker()) for line in lines] == [(COLOURS[2], MARKERS[2])]
    assert "matched-filter" not in text and "matched-filter" in pictures_of(made_up({SNR: [10, 20]}))[1]


def test_a_curve_under_another_shows_and_their_intervals_stand_apart():
    [axes] = draw_sweep(made_up({SNR: [10, 20], DETECTOR: ["a", "b"]}), "per").axes
    under, over = axes.lines[:2]
    assert under.get_linewidth() > over.get_linewidth() + 1 and under.get_markersize() > over.get_markersize()
    left, right = (bars.get_transform().transform([10, 0.1])[0] for bars in axes.collections)
    assert left < axes.transData.transform([10, 0.1])[0] < right


def test_each_source_alone_and_each_kind_of_bound_has_its_own_entry():
    sweep = whole_network(["qpsk", "coded"], lambda row: 0.01, lambda row: 0.5 if row["curve"] == "qpsk" else 0.1)
    for row in sweep.rows:
        row |= {"per_bound": None, "per_outage": 0.001} if row["curve"] == "coded" else {}
    [legend] = draw_sweep(sweep, "per", Drawing(bounds=["all"])).legends
    entries = {text.get_text(): line for text, line in zip(legend.texts, legend.get_lines(), strict=True)}
    assert {"matched-filter bound", "outage bound"} <= entries.keys()
    assert [entries[f"source alone, same energy: {name}"].get_color() for name in ("qpsk", "coded")] == list(
        COLOURS[:2]
    )


def test_the_heading_gives_the_level_that_is_in_force():
    sweep, placed = made_up({"seed": [1, 2]}), coopsdr.load_config("placement", {"air.reference_snr_db": 12})
    assert "Es/N0 17 dB" in _facts(replace(sweep, experiment=coopsdr.load_config(changes={SNR: 17})))
    assert f"Es/N0 12 dB at {placed.air.reference_metres:g} m" in _facts(replace(sweep, experiment=placed))
    assert not any("Es/N0" in fact for fact in _facts(made_up({SNR: [5, 10]})))
