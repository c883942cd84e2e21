"""A recording, together with what the user has said about it."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError
from coopsdr.captures.formats import open_recording
from coopsdr.captures.recording import Recording
from coopsdr.captures.sigmf_files import DATA, META
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.replay.tuning import Tuning
from coopsdr.testbed.results.folders import RECORDING
from coopsdr.testbed.results.partial_samples import KEPT

Notice = Callable[[str], object]


@dataclass(frozen=True)
class Flags:
    """The options of `replay` that describe the file, and override what it says of itself."""

    sample_format: str | None = None
    sample_rate: float | None = None
    carrier: float | None = None
    pick: str | None = None
    swap_iq: bool = False
    ignore_hash: bool = False
    skip_bytes: int | None = None
    channels: int | None = None
    antennas: int | None = None
    """From the config, if it is not the recording's own."""


@dataclass(frozen=True)
class Source:
    path: Path
    flags: Flags
    recording: Recording
    """Its rate and carrier are the flags' if they give them, and None if nothing does."""

    @property
    def is_partial(self) -> bool:
        """Whether it lies in the folder of a run that did not keep all its samples."""
        return self.path.stem == RECORDING and self.path.with_name(KEPT).is_file()

    def tuning(self, experiment: Experiment) -> Tuning:
        """What brings the recording to the receiver's rate and carrier. Where it has none, it is taken to be there."""
        radio = experiment.radio
        rate, carrier = self.recording.sample_rate or radio.sample_rate, self.recording.carrier or radio.carrier
        return Tuning(
            rate, radio.sample_rate * experiment.frame.upsampling, carrier - radio.carrier, self.flags.swap_iq
        )

    def samples(self, experiment: Experiment) -> Iterator[Samples]:
        return self.tuning(experiment).apply(self.recording.blocks())

    def as_json(self, experiment: Experiment) -> dict[str, Any]:
        """What ``reopen`` needs."""
        as_read = replace(self.flags, sample_rate=self.tuning(experiment).recorded_rate, carrier=self.recording.carrier)
        return {"recording": str(self.path.absolute()), **asdict(as_read)}


def open_replay(path: Path, flags: Flags | None = None, warn: Notice = warnings.warn) -> Source:
    """``path`` is a recording or a run folder."""
    flags = flags or Flags()
    if any((path / f"{RECORDING}{half}").is_file() for half in (META, DATA)):
        path /= RECORDING + META
    recording = open_recording(
        path,
        flags.sample_format,
        pick=flags.pick,
        ignore_hash=flags.ignore_hash,
        skip_bytes=flags.skip_bytes,
        channels=flags.channels,
        antennas=flags.antennas,
        warn=warn,
    )
    # A run that was killed before its first sample is still a run.
    if recording.sample_count == 0 and "config" not in recording.extras:
        raise InputError(f"{path}: the recording is empty; it holds no whole sample")
    rate = recording.sample_rate if flags.sample_rate is None else flags.sample_rate
    if rate is not None and not _is_valid("sample_rate", rate):
        origin = f"{path}: its sample rate" if flags.sample_rate is None else "the sample rate"
        raise InputError(f"{origin}, {rate:g}, cannot be right; give the true one with --sample-rate, such as 2.4M")
    if flags.carrier is not None and not _is_valid("carrier", flags.carrier):
        raise InputError(f"--carrier: {flags.carrier:g} cannot be right; give the centre frequency, such as 2.4GHz")
    # Tools that do not know the centre write 0.
    carrier = flags.carrier or (recording.carrier if _is_valid("carrier", recording.carrier) else None)
    source = Source(path, flags, replace(recording, sample_rate=rate, carrier=carrier))
    if source.is_partial and recording.sample_count == 0:
        raise InputError(
            f"{path.parent} holds no samples: its keep_samples was none, or damaged with no frame damaged. "
            "`coopsdr report` shows its counts; to replay a run, make it with keep_samples: all"
        )
    if source.is_partial:
        warn("this run kept only its damaged frames, so the counts and error rates are of those frames alone")
    return source


def _is_valid(key: str, value: float | None) -> bool:
    try:
        RadioSettings.model_validate({key: value})
    except ValueError:
        return False
    return True


def reopen(summary: Mapping[str, Any], experiment: Experiment) -> Recording:
    """The recording that a replay's summary names, as its receiver saw it: at the experiment's rate and carrier."""
    flags = Flags(**{field.name: summary[field.name] for field in fields(Flags) if field.name in summary})
    source = open_replay(Path(summary["recording"]), replace(flags, ignore_hash=True), warn=lambda _: None)
    return Recording(
        lambda: source.samples(experiment),
        None,
        source.tuning(experiment).rate,
        experiment.radio.carrier,
        antennas=source.recording.antennas,
    )
