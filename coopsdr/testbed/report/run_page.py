"""The report of a run or a replay: the outcome first, and then what explains it."""

from coopsdr._support.text import count_of
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.report.names import emulated
from coopsdr.testbed.report.page import NOTHING, Page, Picture, Section, Table, Tile, cell
from coopsdr.testbed.report.run_figures import link_series, links_figure, outcome_figure
from coopsdr.testbed.report.run_folder import LoggedFrame, RunFolder, Summary
from coopsdr.testbed.report.run_signals import signal_sections
from coopsdr.testbed.report.style import COMBINED, DIRECT, RELAYED
from coopsdr.testbed.results.antennas import antenna_remarks, weak_antenna_remarks
from coopsdr.testbed.results.counts import (
    Counts,
    clipping_remark,
    recovery,
    remarks,
    tracker_remark,
    why_slipped,
    without_repeats,
)
from coopsdr.testbed.results.figures import GOODPUT, key_to, measure_cells, number, rate_cells

_DIRECT, _COMBINED = "Direct", "Combined"
_WITHHELD = {"crc": "bad CRC", "not-aligned": "not aligned", "not-chosen": "not chosen", "rule": "by its rule"}


def run_page(run: RunFolder) -> Page:
    experiment, summary, rows = run.experiment, run.summary, _rows(run)
    facts = [f"{run.sample_rate / 1e6:g} MS/s", *run.detectors]
    if not run.is_replay:
        air = experiment.air
        level = f"SNR {air.snr_db:g} dB"
        if air.reference_snr_db is not None:
            level = f"SNR {air.reference_snr_db:g} dB at {air.reference_metres:g} m"
        facts[:1] = [
            count_of(experiment.relays, "relay"),
            experiment.frame.modulation.upper(),
            f"{facts[0]} at {experiment.radio.carrier / 1e9:g} GHz",
            experiment.radio.origin if experiment.radio.is_bridged else f"{_backends(experiment)} radios",
            *([level, f"seed {experiment.seed}"] if run.simulated else []),
            f"protocol {experiment.relay.protocol}",
        ]
    facts += [count_of(experiment.antennas, "antenna")] * (experiment.antennas > 1)
    if summary and summary.tracker not in (None, "none"):
        facts.append(f"tracker {summary.tracker}")
    if experiment.emulating:
        facts.append(f"{emulated(experiment.emulate.fading)} emulated by the transmitters")
    if summary:
        facts.append(f"{cell(summary.air_seconds, ',.2f' if summary.air_seconds >= 0.1 else '.2g')} s of air")
    return Page(
        kind="Replay" if run.is_replay else "Run",
        title=experiment.frame.scheme,
        facts=facts,
        label=run.label,
        outcome=_outcome(run, rows),
        alerts=_alerts(run),
        tiles=_tiles(summary) if summary and not summary.damaged_only else [],
        sections=[
            Section("Direct against cooperative" if _DIRECT in rows else "Frames", _scores(run, rows)),
            *signal_sections(run),
            Section("Each relay's link", _links(run)),
            Section("Slips and real time", _health(run, summary) if summary else []),
        ],
    )


def _backends(experiment: Experiment) -> str:
    return " and ".join(sorted({experiment.radio.backend_of(node) for node in experiment.radio_nodes})) or "sim"


def _rows(run: RunFolder) -> dict[str, Counts]:
    """The relays under each detector, then the direct link, and then both together."""
    if summary := run.summary:
        rows = summary.detectors or {summary.detector: summary}
        others = {_DIRECT: summary.direct, _COMBINED: summary.combined}
    else:
        rows = {name: _found(run.relayed(name)) for name in run.detectors}
        logged = {_DIRECT: run.direct(), _COMBINED: run.combined()}
        others = {label: _found(frames) for label, frames in logged.items() if frames}
    named = {run.named(name): counts for name, counts in rows.items()}
    return named | {label: counts for label, counts in others.items() if counts}


def _found(frames: list[LoggedFrame]) -> Counts:
    return Counts(frames_found=len(frames), frames_ok=sum(not frame.damaged for frame in frames))


def _outcome(run: RunFolder, rows: dict[str, Counts]) -> str:
    relayed = next((rows[label] for label in rows if label not in (_DIRECT, _COMBINED)), Counts(frames_found=0))
    if run.summary and run.summary.damaged_only:
        return recovery(relayed)
    if relayed.scored:
        counted = " that did not slip" if relayed.slipped else ""
        text = f"Through the relays, {relayed.intact:,} of {count_of(relayed.scored, 'frame')}{counted} arrived intact."
        for label, how in ((_DIRECT, "Straight from the source"), (_COMBINED, "With both copies combined")):
            if label in rows and rows[label].scored:
                text += f" {how}, {rows[label].intact:,} did."
        return text
    if not relayed.frames_found:
        return "No frame was found." if run.is_replay else "The destination found no frame from the relays."
    found = count_of(relayed.frames_found, "frame")
    if all(frame.crc_ok is None and frame.bit_errors is None for frame in run.relayed()):
        return f"The receiver found {found}. Without a checksum, nothing says whether the bits are right."
    among = "" if run.summary or run.whole else "a sample of "
    return f"Of {among}{found} found, {relayed.frames_ok or 0:,} arrived intact."


def _alerts(run: RunFolder) -> list[str]:
    if not (summary := run.summary):
        return [
            "There is no summary: the command was killed, or is still at work. Missed frames and slips are therefore "
            "not counted here. To score a run's recording, give its folder to coopsdr replay."
        ]
    alerts = [f"The run failed: {summary.error}"] if summary.error else []
    if summary.status == "interrupted":
        alerts.append("It was interrupted. The figures cover what had been done by then.")
    if summary.status == "running":
        alerts.append("There is no summary: the run was killed, or is still at work. These are its last counts.")
    alerts += [*clipping_remark(summary.clipped), *weak_antenna_remarks(summary.antenna_snr_db)]
    if summary.relays_lost:
        alerts.append(f"Lost on the way: {', '.join(summary.relays_lost)}.")
    if summary.slipped:
        alerts.append(why_slipped(summary, [slip.node for slip in summary.slips], summary.relays_lost, summary.status))
    if summary.wrong_data:
        alerts.append(f"{count_of(summary.wrong_data, 'frame')} passed the CRC with data that was not sent.")
    alerts += [f"From the recording: {advice}." for advice in without_repeats(summary.advice, summary.warnings)]
    return alerts + [f"From the config: {warning}." for warning in summary.warnings]


def _percent(share: float) -> str:
    return f"{100 * share:.3g}" if share >= 0.1 else f"{100 * share:.2g}"


def _tiles(summary: Summary) -> list[Tile]:
    tiles = []
    routes = ("relays", summary, RELAYED), ("direct", summary.direct, DIRECT), ("combined", summary.combined, COMBINED)
    for label, counts, colour in routes:
        if counts and counts.per is not None and counts.per_interval:
            low, high = map(_percent, counts.per_interval)
            value, detail = f"{_percent(counts.per)} %", f"95 % interval: {low}–{high}\u00a0%"
            if not counts.per:
                value, detail = f"< {high} %", f"none in {count_of(counts.scored, 'frame')}"
            tiles.append(Tile(f"Frame errors, {label}", value, detail, colour))
    if (timing := summary.timing) and timing.relay_frames:
        value = f"{100 * timing.within_tenth_symbol // timing.relay_frames} %"
        tiles.append(Tile("Sent within 0.1 symbol", value, f"rms error {timing.rms_symbols:.3f} symbol"))
    if file := summary.file:
        detail = f"{file.name}: {count_of(file.bytes, 'byte')}, {count_of(file.resends, 'resend')}"
        tiles.append(Tile("File", "Delivered" if file.complete else "Not whole", detail))
    return tiles


def _columns(counts: Counts) -> dict[str, int | None]:
    if counts.frames_sent is None:
        return {"found": counts.frames_found, "ok": counts.frames_ok}
    return {"sent": counts.frames_sent, **counts.fates(), "slipped": counts.slipped or None}


def _scores(run: RunFolder, rows: dict[str, Counts]) -> list[Picture | Table | str]:
    if not rows:
        return []
    checked = any(frame.crc_ok is not None for frame in run.frames)
    columns = list(dict.fromkeys(name for counts in rows.values() for name in _columns(counts)))
    columns = [name for name in columns if checked or name != "ok"]
    headings = ["Good CRC" if name == "ok" else name.capitalize() for name in columns]
    with_rates = not (run.summary and run.summary.damaged_only)
    cells = [
        {heading: cell(_columns(counts).get(name)) for heading, name in zip(headings, columns, strict=True)}
        | (rate_cells(counts) | measure_cells(counts) if with_rates else {})
        | {"ms per frame": number(counts.seconds_per_frame or None, ".2f", 1e3)}
        for counts in rows.values()
    ]
    tables = Table.of({"": list(rows)}, cells).in_parts(GOODPUT)
    if not (sent := {label: counts for label, counts in rows.items() if counts.frames_sent}):
        return [*tables]
    caption = f"What became of each frame that was {'sent' if with_rates else 'kept'}."
    if _DIRECT in sent:
        caption += " “Direct” is the destination decoding the source's own transmission of the same frames."
    if _COMBINED in sent:
        caption += " “Combined” joins that copy with the relays'."
    key = ["A damaged frame was found with wrong bits. A frame is missed if nothing was found in its place."]
    notes = [" ".join([*key, *key_to(cells)]), *remarks(rows)]
    if run.summary:
        notes += [*run.summary.caveats, *([tracker_remark(run.summary.tracker)] if run.summary.tracker else [])]
    return [Picture("outcome", outcome_figure(sent, run.label), caption), *tables, *notes]


def _links(run: RunFolder) -> list[Picture | Table | str]:
    parts: list[Picture | Table | str] = []
    if series := link_series(run):
        caption = (
            "The destination's estimates, one dot per frame and relay. Drift is the CFO less its median. A delay is "
            "that of the first strong ray, against the mean of the relays in that frame, so it jumps when that ray "
            "fades. Dots beyond an axis sit on its edge."
        )
        if not run.whole:
            caption += f" The run is long, so these are {len(run.relayed()):,} frames from all over it."
        parts.append(Picture("links", links_figure(run, series), caption))
    if relays := run.summary.relays if run.summary else []:
        headings = ["", "CFO (Hz)", "Delay (samples)", "SNR (dB)", "Advance (samples)", "Forwarded", "Withheld"]
        rows = [
            [
                f"Relay {relay.relay}",
                cell(relay.cfo_hz, "+,.0f"),
                cell(relay.delay_samples, "+.2f"),
                cell(relay.snr_db, ".1f"),
                cell(relay.timing_advance_samples, "+.2f"),
                cell(relay.forwarded),
                ", ".join(f"{count:,} ({_WITHHELD.get(why, why)})" for why, count in relay.withheld.items()) or "0",
            ]
            for relay in relays
        ]
        note = (
            "The advance is how much earlier a relay was told to send, to arrive with the others. Withheld frames are "
            "those that it found and did not send on."
        )
        parts += [Table(headings, rows), note]
    return [*parts, *antenna_remarks(run.summary.antenna_snr_db if run.summary else [])]


def _health(run: RunFolder, summary: Summary) -> list[Table | str]:
    slips: dict[str, list[float]] = {node: [] for node in (*summary.realtime_margin, *summary.relays_lost)}
    for slip in summary.slips:
        slips.setdefault(slip.node, []).append(slip.sample / run.sample_rate)
    rows = [
        [
            node,
            cell(summary.realtime_margin.get(node), ".1f"),
            cell(len(times)),
            ", ".join(f"{time:.2f}" for time in times[:8]) + (", …" if len(times) > 8 else "") or NOTHING,
            cell(summary.relays_lost.count(node) or None),
        ]
        for node, times in sorted(slips.items())
    ]
    table = Table(
        ["", "Real-time margin", "Times it lost samples", "At (s)", "Times it left"], rows
    ).without_empty_columns()
    note = "The margin is seconds of air per second of processor time. Below 1, a node on a real radio loses samples."
    if summary.slipped:
        note += (
            " The frames in flight slip whenever a node loses samples, a relay leaves or rejoins, or a run breaks off."
        )
    return [table, note] if rows else []
