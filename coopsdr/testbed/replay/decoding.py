"""One pass of the receivers over a recording."""

import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress

from pydantic import ValidationError

from coopsdr._support.arrays import Samples
from coopsdr.nodes.events import Heard
from coopsdr.nodes.listening import Kind, Listening
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.receiver.decoder import Decoder, Frame
from coopsdr.receiver.warm_up import warm_up
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.replay.arrays import Arrays
from coopsdr.testbed.replay.diagnosis import diagnose
from coopsdr.testbed.replay.kept import Spacing
from coopsdr.testbed.replay.panel import Panel
from coopsdr.testbed.replay.remarks import Remarks
from coopsdr.testbed.replay.score import Score
from coopsdr.testbed.replay.source import Notice, Source
from coopsdr.testbed.results.caveats import run_caveats
from coopsdr.testbed.results.records import Record, summary_record

_PROGRESS_SAMPLES = 2**20


def replay(
    source: Source,
    experiment: Experiment,
    detectors: Sequence[str] = (),
    *,
    notice: Notice = warnings.warn,
    progress: Callable[[int, int], object] = lambda done, total: None,
    arrays: Arrays | None = None,
    attempts: bool = False,
) -> Generator[Record, None, None]:
    """A record per frame and detector, and then the summary, whose own counts are those of the first detector.

    ``progress`` is told how many of the recording's samples are done, if their number is known. With ``attempts``
    the rows of the table of attempts come too, as records of that type.
    """
    plan, recording, tuning = Plan(experiment), source.recording, source.tuning(experiment)
    panel = Panel(plan.relayed, experiment.destination_receiver(), detectors, experiment.radio.sample_rate)
    decoders: dict[Kind, Decoder] = {"frame": panel}
    waveforms = {"frame": plan.relayed}
    # Asking for both copies says that the source's is there, also in a recording that does not say so itself.
    with_source = recording.extras.get("with_source") or experiment.receiver.combine
    if with_source and not plan.relayed.receive_only and not source.is_partial:
        decoders["direct"], waveforms["direct"] = plan.decoder(plan.direct), plan.direct
        waveforms |= {"combined": plan.relayed} if experiment.receiver.combine else {}
    score, spacing = Score(source, experiment, waveforms, list(panel.members)), Spacing(source, panel.front_end.chunk)
    remarks = Remarks(plan.relayed)
    if not plan.relayed.receive_only:
        warm_up(panel, antennas=experiment.antennas)  # Or the time per frame would include compiling.

    def as_recorded(heard: Heard) -> Heard:
        heard = tuning.as_recorded(heard)
        shift = spacing.shift(heard.start_sample)
        return heard.model_copy(update={"start_sample": heard.start_sample - shift}) if shift else heard

    def keep(frame: Frame, heard: Heard) -> None:
        if heard.kind == "frame" and heard.detector == next(iter(panel.members)):
            remarks.heard(as_recorded(heard))
        if arrays and heard.kind == "frame":
            unspaced = frame._replace(start=frame.start - spacing.shift(frame.start))
            arrays.add(unspaced, as_recorded(heard), tuning.rate, tuning.step)

    listening, samples = Listening(decoders, tuning.rate, plan.combining if "combined" in waveforms else None, keep), 0

    def counted() -> Iterator[Samples]:
        nonlocal samples
        for block in recording.blocks():
            if recording.sample_count and (samples % _PROGRESS_SAMPLES) + block.shape[-1] >= _PROGRESS_SAMPLES:
                progress(samples, recording.sample_count)
            samples += block.shape[-1]
            yield block

    def records(frames: list[Heard]) -> Iterator[Record]:
        yield from (score.heard(as_recorded(frame)) for frame in frames)
        yield from ({"type": "attempt"} | row for row in score.rows if attempts and row["detector"] in panel.members)
        score.rows.clear()

    for block in tuning.apply(spacing.apply(counted())):
        yield from records(listening.push(block))
    yield from records(listening.flush())
    score.finish()
    yield from records([])

    for name, reason in panel.refusals.items():
        notice(f"{name} is left out: {reason}")
    passed_over = dict(panel.front_end.passed_over)
    counts = {name: score.as_json("frame", name) for name in panel.members}
    first = next(iter(counts))
    for remark in remarks.said(passed_over, counts[first]["frames_sent"] is not None):
        notice(remark)
    if not source.is_partial and score.all_failed:
        notice(diagnose(source, experiment, score.found("frame", first), bool(passed_over)))
    yield summary_record(
        **counts[first],
        air_seconds=samples / tuning.recorded_rate,
        scheme=experiment.frame.scheme,
        detector=first,
        detectors=counts,
        tracker=panel.front_end.tracker,
        **{"direct": None} | {kind: score.as_json(kind) for kind in waveforms if kind != "frame"},
        **score.antennas.as_json(),
        slipped_attempts=score.slipped,
        damaged_only=source.is_partial,
        caveats=run_caveats(experiment) if counts[first].get("ebn0_sent_db") is not None else [],
        passed_over=passed_over,
        **_origin(source),
        **source.as_json(experiment),
    )


def _origin(source: Source) -> Record:
    """Unknown unless the recording is a run's. The config in use cannot tell, as it may be another than the run's."""
    match source.recording.extras:
        case {"with_source": heard, "config": {"radio": settings}} if heard or source.is_partial:
            with suppress(ValidationError):
                radio = RadioSettings.model_validate(settings)
                return {"simulated": not radio.has_real, "origin": radio.origin}
    return {"simulated": None, "origin": None}
