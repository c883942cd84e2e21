"""The figures of a run."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from coopsdr._support.arrays import Complexes, Floats
from coopsdr.testbed.report.excerpts import Cloud, periodograms, spread
from coopsdr.testbed.report.run_folder import RunFolder
from coopsdr.testbed.report.style import COLOURS, DIRECT, INK, MARKERS, RELAYED, SOFT, WRONG, margins, new_figure
from coopsdr.testbed.results.counts import Counts

_MOST_SLIPS = 200
_MOST_VECTOR_DOTS = 500


def outcome_figure(rows: Mapping[str, Counts], label: str | None) -> Figure:
    """What became of the frames that were sent, one bar for each way of receiving them."""
    figure = new_figure(0.72 + 0.32 * len(rows), label)
    axes = figure.subplots(gridspec_kw=margins(figure, 0.25 + 0.065 * min(max(map(len, rows)), 40), 0.42, 0.2, 0.28))
    colours = {"intact": RELAYED, "damaged": WRONG, "missed": INK, "slipped": "#8b94a1"}
    fates = {(fate, colour): [counts.fates()[fate] for counts in rows.values()] for fate, colour in colours.items()}
    sent, left = np.sum(list(fates.values()), axis=0), np.zeros(len(rows))
    for (label, colour), frames in fates.items():
        if any(frames):
            shares = 100 * np.array(frames) / np.maximum(sent, 1)
            bars = axes.barh(range(len(rows)), shares, 0.7, left, color=colour, label=label, ec="white", lw=0.5)
            texts = [
                f"{count:,}" if share > 1.4 * len(f"{count:,}") + 1 else ""
                for count, share in zip(frames, shares, strict=True)
            ]
            axes.bar_label(bars, texts, label_type="center", color="white", size=7.5)
            left += shares
    axes.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel="Share of the frames sent (%)")
    axes.set_yticks(range(len(rows)), list(rows), color=INK, size=8)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(False)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.2, borderpad=0, handlelength=1)
    return figure


def draw_cloud(axes: Axes, cloud: Cloud, colour: str) -> None:
    symbols, reach = cloud.symbols, 2.2
    alpha = float(np.clip(3000 / len(symbols), 0.25, 0.9))
    axes.plot(symbols.real, symbols.imag, ".", color=colour, ms=1.8, mew=0, alpha=alpha, rasterized=True)
    if cloud.points is not None:
        axes.plot(cloud.points.real, cloud.points.imag, "+", color=INK, ms=4, mew=0.7)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xticks=[-2, 0, 2], yticks=[-2, 0, 2], aspect="equal")
    axes.set_title(cloud.title)


def constellation_figure(clouds: Sequence[tuple[Cloud, str]], label: str | None) -> Figure:
    """Each cloud comes with its colour."""
    columns = 4 if len(clouds) == 4 else min(len(clouds), 3)
    rows, side = -(-len(clouds) // columns), 1.45 if columns == 4 else 2.0
    figure = new_figure(rows * (side + 0.5) + 0.6, label, 0.4 + columns * (side + 0.24))
    grid = figure.add_gridspec(rows, columns, **margins(figure, 0.5, 0.5, 0.1, 0.6), wspace=0.15, hspace=0.5 / side)
    for index, (cloud, colour) in enumerate(clouds):
        axes = figure.add_subplot(grid[index])
        draw_cloud(axes, cloud, colour)
        axes.set_xlabel("In-phase" if index >= len(clouds) - columns else "")
        axes.set_ylabel("" if index % columns else "Quadrature")
    handles = [Line2D([], [], color=SOFT, marker=".", ls="", ms=4, label="a received sample, or a symbol's estimate")]
    if any(cloud.points is not None for cloud, _ in clouds):
        handles.append(Line2D([], [], color=INK, marker="+", ls="", ms=5, mew=0.7, label="a point that can be sent"))
    figure.legend(handles=handles, loc="upper center", ncols=min(columns, 2), borderaxespad=0.1, handletextpad=0.1)
    return figure


def spectrum_figure(
    run: RunFolder, spectra: Sequence[tuple[str, str, Floats]], stretch: Complexes, first: int
) -> Figure:
    """``spectra`` come with a label and a colour. ``stretch`` is the recording from sample ``first`` on."""
    figure = new_figure(2.6, run.label)
    left, right = figure.subplots(1, 2, gridspec_kw=margins(figure, 0.6, 0.5, 0.75, 0.3) | {"wspace": 0.28})
    rate = run.sample_rate
    unit, hertz = ("MHz", 1e6) if rate >= 2e6 else ("kHz", 1e3)
    edge = rate / 2 / hertz
    for label, colour, powers in spectra:
        frequencies = np.linspace(-edge, edge, len(powers), endpoint=False)
        left.plot(frequencies, _decibels(powers / rate), color=colour, label=label, lw=1)
    left.set(xlim=(-edge, edge), xlabel=f"Frequency from the carrier ({unit})", ylabel="Power density (dBFS/Hz)")
    left.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2, borderpad=0)

    bins = 64
    levels = _decibels(periodograms(stretch, bins, max(bins // 2, stretch.shape[-1] // 500)) / rate).T
    top, milliseconds = float(np.percentile(levels, 99.5)), 1e3 * stretch.shape[-1] / rate
    image = right.imshow(
        levels,
        "magma",
        vmin=max(top - 40, min(float(np.percentile(levels, 10)), top - 10)),
        vmax=top,
        origin="lower",
        aspect="auto",
        interpolation="none",
        extent=(0, milliseconds, -edge, edge),
    )
    right.set(xlabel=f"Time after {round(first / rate, 4):g} s (ms)", ylabel=f"Frequency ({unit})")
    right.grid(False)
    figure.colorbar(image, cax=right.inset_axes((1.03, 0, 0.035, 1)), label="Power density (dBFS/Hz)")
    for axis in (left.xaxis, right.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    for frames, label, colour in (
        (run.direct(), "source", DIRECT),
        (run.relayed(), "relays" if run.direct() else "frame", RELAYED),
    ):
        # Of a long log only some frames are known, and marking those would make the others look missed.
        times = [1e3 * (frame.start_sample - first) / rate for frame in frames if run.whole]
        for start in [start for start in times if 0 <= start < 0.9 * milliseconds][:4]:
            right.text(start, 1.03, f"▾{label}", transform=right.get_xaxis_transform(), color=colour, size=6.5)
    return figure


def _decibels(powers: Floats) -> Floats:
    return 10 * np.log10(np.maximum(powers, 1e-30))


def link_series(run: RunFolder) -> dict[int, Floats]:
    """For each relay, rows of time in s, CFO in Hz, delay in samples and SNR in dB.

    A frame's start is found from the links, so a delay only says something against the other links of its frame.
    """
    rows: dict[int, list[tuple[float, ...]]] = {}
    for frame in run.relayed():
        links = frame.links
        centre = sum(link.delay_samples for link in links) / len(links) if len(links) > 1 else np.nan
        for link in links:
            row = (frame.start_sample / run.sample_rate, link.cfo_hz, link.delay_samples - centre, link.snr_db)
            rows.setdefault(link.relay or 1, []).append(row)
    return {relay: np.array(rows[relay]).T for relay in sorted(rows)}


def links_figure(run: RunFolder, series: Mapping[int, Floats]) -> Figure:
    """Each link's estimates against time, under a strip of the damaged frames."""
    panels = {
        "CFO (kHz)": {relay: cfo / 1e3 for relay, (_, cfo, _, _) in series.items()},
        "Drift (Hz)": {relay: cfo - np.median(cfo) for relay, (_, cfo, _, _) in series.items()},
        "Delay (samples)": {relay: delay for relay, (_, _, delay, _) in series.items()},
        "SNR (dB)": {relay: snr for relay, (_, _, _, snr) in series.items()},
    }
    panels = {label: values for label, values in panels.items() if any(np.isfinite(v).any() for v in values.values())}
    top = 0.32 if len(series) <= 5 else 0.48
    figure = new_figure(0.7 + top + 1.1 * len(panels), run.label)
    grid = margins(figure, 0.68, 0.45, 0.12, top) | {"hspace": 0.16, "height_ratios": [0.14] + [1] * len(panels)}
    strip, *plots = figure.subplots(1 + len(panels), sharex=True, gridspec_kw=grid)
    count = sum(rows.shape[1] for rows in series.values())
    dots = {"ls": "", "mew": 0, "ms": float(np.clip(50 / count**0.5, 1.3, 4)), "rasterized": count > _MOST_VECTOR_DOTS}
    looks = {relay: (COLOURS[(relay - 1) % len(COLOURS)], MARKERS[(relay - 1) % len(MARKERS)]) for relay in series}
    for axes, (label, values) in zip(plots, panels.items(), strict=True):
        limits = _usual_range(list(values.values()))
        for relay, (colour, marker) in looks.items():
            shown = np.clip(values[relay], *limits)
            axes.plot(series[relay][0], shown, color=colour, marker=marker, clip_on=False, **dots)
        axes.set_ylim(limits)
        axes.set_ylabel(label)
        axes.yaxis.set_label_coords(-0.08, 0.5)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    plots[-1].set_xlabel("Time in the recording (s)")
    handles = [Line2D([], [], color=c, marker=m, ls="", label=f"relay {relay}") for relay, (c, m) in looks.items()]

    if damaged := [frame.start_sample / run.sample_rate for frame in run.relayed() if frame.damaged]:
        handles += strip.plot(damaged, [0] * len(damaged), "|", color=INK, ms=7, mew=0.7, label="damaged frame")
    strip.set_axis_off()
    if slips := [
        slip.sample / run.sample_rate for slip in spread(run.summary.slips if run.summary else [], _MOST_SLIPS)
    ]:
        for axes in plots:
            axes.vlines(slips, 0, 1, color=SOFT, ls="dashed", lw=0.8, transform=axes.get_xaxis_transform())
        handles.append(Line2D([], [], color=SOFT, ls="dashed", lw=0.8, label="slip"))
    strip.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=7, borderpad=0, handletextpad=0.4)
    return figure


def _usual_range(series: Sequence[Floats]) -> tuple[float, float]:
    """Holds nearly all of every series, so that one wild estimate in a deep fade does not flatten the rest."""
    finite = [values[np.isfinite(values)] for values in series]
    ends = np.array([np.percentile(values, [2, 98], method="nearest") for values in finite if len(values)])
    low, high = ends[:, 0].min(), ends[:, 1].max()
    room = 0.25 * (high - low) or 0.5
    return float(low - room), float(high + room)
