"""Chooses the config for a recording, and the rate and carrier at which it is decoded."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from coopsdr._support.errors import InputError
from coopsdr._support.units import format_hertz
from coopsdr.nodes.protocols.rules import ADDED_RULES, PROTOCOLS
from coopsdr.testbed.config import build_experiment, load_experiment, parse_assignments
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.replay.probing import USUAL_CHANNELS, first_frames, gives_frames, is_clean
from coopsdr.testbed.replay.source import Flags, Notice, Source, open_replay
from coopsdr.testbed.replay.tuning import MOST_RATIO

_WIFI_CLOCKS_HZ = (20e6, 10e6, 5e6)


def prepare(
    path: Path,
    flags: Flags,
    config: str | None = None,
    assignments: Sequence[str] = (),
    detectors: Sequence[str] = (),
    notice: Notice = warnings.warn,
) -> tuple[Source, Experiment]:
    """The recording, with as many channels as the config has antennas, and the config to decode it with."""
    flags = replace(flags, antennas=_stated_antennas(config, assignments))
    if flags.pick is not None and flags.pick.isdigit() and flags.channels is None:
        flags = replace(flags, channels=_unstated_channels(path, flags, config, assignments))
        if flags.channels:
            notice(
                f"frames decode only if {flags.channels} channels take turns, so --channels {flags.channels} is taken"
            )
    source = open_replay(path, flags, lambda text: notice(f"warning: {text}"))
    experiment = experiment_for(source, config, assignments, detectors, notice)
    if (heard := source.recording.antennas) != experiment.antennas:
        if flags.pick is None:
            notice(f"warning: the config has {experiment.antennas} antennas, but the recording gives only {heard}")
        experiment = experiment.model_copy(update={"antennas": heard})
    return source, experiment


def _stated_antennas(config: str | None, assignments: Sequence[str]) -> int | None:
    """None leaves it to the recording's own config. A config's mistakes are reported when it is loaded for good."""
    with suppress(InputError):
        if config is not None:
            return load_experiment(config, [*assignments, "receiver.detector=null"]).antennas
        if "antennas" in (changes := parse_assignments(assignments)):
            return build_experiment({"antennas": changes["antennas"]}).antennas
    return None


def _unstated_channels(path: Path, flags: Flags, config: str | None, assignments: Sequence[str]) -> int | None:
    """A pick suggests that a raw file has several channels. How many, if it gives frames only when it is read so."""
    for channels in (None, *USUAL_CHANNELS):
        with suppress(InputError):
            source = open_replay(path, replace(flags, channels=channels, ignore_hash=True), lambda _: None)
            if not source.recording.is_raw:
                return None
            experiment = experiment_for(source, config, assignments, notice=lambda _: None)
            if gives_frames(source.samples(experiment), experiment):
                return channels
    return None


def experiment_for(
    source: Source,
    config: str | None = None,
    assignments: Sequence[str] = (),
    detectors: Sequence[str] = (),
    notice: Notice = warnings.warn,
) -> Experiment:
    """The config that was named, else the recording's own, else the default, with the rate and carrier to decode at."""
    try:
        described = _load(source, config, assignments)
    except InputError:
        if not detectors:
            raise
        # The config may name a plugin's detector, which is not needed when others are asked for.
        described = _load(source, config, [*assignments, "receiver.detector=null"])
    is_described = config is not None or "config" in source.recording.extras or bool(assignments)
    if source.recording.sample_rate is None and not (is_described and _states(described, "sample_rate")):
        notice(
            f"warning: the sample rate of {source.path} is unknown, so frequencies and times assume "
            f"{format_hertz(described.radio.sample_rate, 'S/s')}; give the true one with --sample-rate"
        )
    experiment = _tuned(source, described)
    if experiment.frame.scheme == "wifi":
        experiment = _at_its_clock(source, experiment, notice)
    _announce(source, described, experiment, notice)
    return experiment


def _load(source: Source, config: str | None, assignments: Sequence[str]) -> Experiment:
    if config is None and "config" in source.recording.extras:
        origin = f"the config inside {source.path}"
        tree, changes = source.recording.extras["config"], parse_assignments(assignments)
        match tree:
            # A rule decided only who sent, so its recording opens without the plugin.
            case {"relay": {"protocol": str(name)}} if name not in (*PROTOCOLS, *ADDED_RULES):
                changes = {"relay.protocol": "decode"} | changes
        return build_experiment(tree, changes, origin)
    return load_experiment(config, assignments)


def _states(experiment: Experiment, key: str) -> bool:
    return key in experiment.radio.model_fields_set


def _tuned(source: Source, described: Experiment) -> Experiment:
    """What the config leaves unstated is the recording's own, and so is a carrier that the recording does not reach."""

    def adopting(*keys: str) -> Experiment:
        own = {key: value for key in keys if (value := getattr(source.recording, key))}
        return described.model_copy(update={"radio": described.radio.model_copy(update=own)})

    tuning = source.tuning(described)
    elsewhere = [] if tuning.is_within_band else ["carrier"]
    as_recorded = adopting(*elsewhere, *(key for key in ("sample_rate", "carrier") if not _states(described, key)))
    at_defaults = adopting(*elsewhere)
    # A config that was run at the default rate need not say so. A CRC can tell whether that was meant.
    if (
        source.tuning(at_defaults) != source.tuning(as_recorded)
        and tuning.is_within_reach
        and described.frame.waveform(described.relays).packet.checked
        and not gives_frames(source.samples(as_recorded), as_recorded)
        and gives_frames(source.samples(at_defaults), at_defaults)
    ):
        return at_defaults
    return as_recorded


def _at_its_clock(source: Source, experiment: Experiment, notice: Notice) -> Experiment:
    """802.11p and j, and many an SDR's transmitter, send the same frames at a slower clock."""
    stated, recorded = experiment.radio.sample_rate, source.tuning(experiment).recorded_rate
    others = [rate for rate in dict.fromkeys((recorded, *_WIFI_CLOCKS_HZ)) if stated != rate <= recorded]
    for rate in [stated, *others] if source.recording.sample_rate else ():
        clocked = experiment.model_copy(update={"radio": experiment.radio.model_copy(update={"sample_rate": rate})})
        frames = first_frames(source.samples(clocked), clocked) if source.tuning(clocked).is_within_reach else ()
        if any(frame.contents.crc_ok or is_clean(frame) for frame in frames):
            if rate != stated:
                notice(f"these frames are clocked at {format_hertz(rate, 'S/s')}, so radio.sample_rate is set to that")
            return clocked
    return experiment


def _announce(source: Source, described: Experiment, experiment: Experiment, notice: Notice) -> None:
    tuning, radio = source.tuning(experiment), experiment.radio
    recorded, wanted = format_hertz(tuning.recorded_rate, "S/s"), format_hertz(tuning.rate, "S/s")
    if not tuning.is_within_reach:
        raise InputError(
            f"{source.path}: its sample rate, {recorded}, and the config's, {wanted}, are more than {MOST_RATIO} times "
            "apart; correct one with --sample-rate or --set radio.sample_rate"
        )
    if experiment.frame.upsampling != 1:
        notice(f"resampling from {recorded} to {wanted}, which has a whole number of samples per symbol")
    elif tuning.step != 1:
        notice(f"resampling from {recorded} to the config's {wanted}")
    if tuning.shift_hz:
        centre = format_hertz(radio.carrier + tuning.shift_hz)
        notice(f"shifting from a centre of {centre} to the config's carrier, {format_hertz(radio.carrier)}")
    if _states(described, "carrier") and radio.carrier != described.radio.carrier:
        notice(
            f"warning: the config's carrier, {format_hertz(described.radio.carrier)}, lies outside the recording, "
            f"so its centre frequency, {format_hertz(radio.carrier)}, is used; --set radio.carrier chooses another"
        )
