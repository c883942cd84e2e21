"""One pass of the receivers over a recording."""

import warnings
from collections.abc import Callable, Generator, Iterator, Sequence

from coopsdr._support.arrays import Samples
from coopsdr.nodes.events import Heard
from coopsdr.nodes.listening import Kind, Listening
from coopsdr.nodes.plan import Plan
from coopsdr.receiver.decoder import Decoder, Frame
from coopsdr.receiver.warm_up import warm_up
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.replay.arrays import Arrays
from coopsdr.testbed.replay.diagnosis import diagnose
from coopsdr.testbed.replay.panel import Panel
from coopsdr.testbed.replay.score import Score, what_was_sent
from coopsdr.testbed.replay.source import Notice, Source
from coopsdr.testbed.results.records import Record, frame_record, summary_record

_PROGRESS_SAMPLES = 2**20


def replay(
    source: Source,
    experiment: Experiment,
    detectors: Sequence[str] = (),
    *,
    notice: Notice = warnings.warn,
    progress: Callable[[int, int], object] = lambda done, total: None,
    arrays: Arrays | None = None,
) -> Generator[Record, None, None]:
    """A record per frame and detector, and then the summary, whose own counts are those of the first detector.

    ``progress`` is told how many of the recording's samples are done, if their number is known.
    """
    plan, recording, tuning = Plan(experiment), source.recording, source.tuning(experiment)
    panel = Panel(plan.relayed, experiment.destination_receiver(), detectors)
    sent, expected = what_was_sent(source), round((recording.sample_count or 0) / tuning.step)
    scores = {name: Score(plan.relayed, sent, expected) for name in panel.members}
    decoders: dict[Kind, Decoder] = {"frame": panel}
    others: dict[str, Score] = {}
    # Asking for both copies says that the source's is there, also in a recording that does not say so itself.
    if (recording.extras.get("with_source") or experiment.receiver.combine) and not plan.relayed.receive_only:
        decoders["direct"], others["direct"] = plan.decoder(plan.direct), Score(plan.direct, sent, expected)
        if experiment.receiver.combine:
            others["combined"] = Score(plan.relayed, sent, expected)
    if not plan.relayed.receive_only:
        warm_up(panel)  # Or the time per frame would include compiling.

    def keep(frame: Frame, heard: Heard) -> None:
        if arrays and heard.kind == "frame":
            arrays.add(frame, tuning.as_recorded(heard), tuning.rate, tuning.step)

    listening, samples = Listening(decoders, tuning.rate, plan.combining if "combined" in others else None, keep), 0

    def counted() -> Iterator[Samples]:
        nonlocal samples
        for block in recording.blocks():
            if recording.sample_count and (samples % _PROGRESS_SAMPLES) + block.shape[-1] >= _PROGRESS_SAMPLES:
                progress(samples, recording.sample_count)
            samples += block.shape[-1]
            yield block

    def records(frames: list[Heard]) -> Iterator[Record]:
        for frame in frames:
            score = others.get(frame.kind) or scores[frame.detector]
            yield frame_record(tuning.as_recorded(frame), score.heard(frame), score.attempt)

    for block in tuning.apply(counted()):
        yield from records(listening.push(block))
    yield from records(listening.flush())

    for name, reason in panel.refusals.items():
        notice(f"{name} is left out: {reason}")
    if passed_over := dict(panel.front_end.passed_over):
        kinds = " and ".join(f"{count:,} {kind} frame{'s' * (count > 1)}" for kind, count in passed_over.items())
        notice(f"passed over {kinds}, of a kind that {experiment.frame.scheme} does not decode")
    counts = {name: scores[name].as_json() for name in panel.members}
    first = next(iter(counts))
    if not source.is_partial and all(score.failed == score.found for score in [*scores.values(), *others.values()]):
        notice(diagnose(source, experiment, scores[first].found, bool(passed_over)))
    yield summary_record(
        **counts[first],
        air_seconds=samples / tuning.recorded_rate,
        scheme=experiment.frame.scheme,
        detector=first,
        detectors=counts,
        tracker=panel.front_end.tracker,
        **{"direct": None} | {kind: score.as_json() for kind, score in others.items()},
        passed_over=passed_over,
        simulated=_was_simulated(source),
        **source.as_json(experiment),
    )


def _was_simulated(source: Source) -> bool | None:
    """None unless the recording is a run's. The config in use cannot tell, as it may be another than the run's."""
    match source.recording.extras:
        case {"with_source": heard, "config": {"radio": {"backend": backend}}} if heard or source.is_partial:
            return bool(backend != "pluto")
    return None
