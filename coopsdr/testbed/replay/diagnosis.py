"""Says what a recording that gave no good frame looks like, and what to try."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError
from coopsdr._support.units import format_hertz
from coopsdr.receiver.decoder import Frame, decibels
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.replay.probing import USUAL_CHANNELS, first_frames, gives_frames, is_clean
from coopsdr.testbed.replay.source import Flags, Source, open_replay
from coopsdr.waveform.plain import PlainSettings
from coopsdr.waveform.plain.crc import Crc

_USUAL_TYPES = ("cf32", "ci16", "ci8", "cu8", "cf64", "ci32", "ci16_be", "cf32_be")

# Unclipped signals reach their peak about once. A sine wave is within 0.1 % of it 3 % of the time.
_CLIPPED_SHARE = 0.002
_NEAR_PEAK = 0.999
# Of the hundred or so CRCs that are tried, one fits this many bits by chance once in 500 times.
_CONVINCING_CRC_BITS = 16


@dataclass
class _Survey:
    samples: int = 0
    not_finite: int = 0
    energy: float = 0.0
    total: complex = 0j
    peak: float = 0.0
    """Of I or Q."""
    at_peak: int = 0
    """The samples of which I or Q is there."""
    has_q: bool = False

    @classmethod
    def of(cls, blocks: Iterable[Samples]) -> "_Survey":
        survey = cls()
        for block in blocks:
            finite = block[np.isfinite(block)].astype(complex)
            larger = np.maximum(abs(finite.real), abs(finite.imag))
            if _NEAR_PEAK * (peak := float(larger.max(initial=0))) > survey.peak:
                survey.peak, survey.at_peak = peak, 0
            survey.at_peak += int(np.count_nonzero(larger >= _NEAR_PEAK * survey.peak))
            survey.samples += block.size
            survey.not_finite += block.size - len(finite)
            survey.energy += np.vdot(finite, finite).real
            survey.total += finite.sum()
            survey.has_q = survey.has_q or bool(finite.imag.any())
        return survey

    def findings(self) -> Iterator[str]:
        if self.not_finite:
            yield f"{self.not_finite:,} samples are NaN or infinite, as happens when the sample type is wrong"
        if self.peak == 0:
            yield "level: every sample is zero. Check that the radio was receiving"
            return
        mean, peak = decibels(self.energy / self.samples), 20 * math.log10(self.peak)
        yield f"level: {mean:.1f} dBFS rms, with peaks of I or Q at {peak:.1f} dBFS"
        if abs(self.total) ** 2 > 0.5 * self.energy * self.samples:
            yield "most of the power is DC: the signal is weak or absent, or unsigned samples were read as signed"
        if not self.has_q:
            yield "Q is zero throughout, so the samples are real-valued. Record I and Q"
        if self.at_peak > max(_CLIPPED_SHARE * self.samples, 8):
            share = 100 * self.at_peak / self.samples
            yield f"clipping: {share:.1f} % of the samples sit at the peak value. If that is a limit, lower the gain"
        else:
            yield "clipping: none"


def diagnose(source: Source, experiment: Experiment, found: int, passed_over: bool = False) -> str:
    """``found`` frames all failed their CRC. Frames that were ``passed_over`` show that the file is read rightly."""
    survey, tuning = _Survey.of(source.recording.blocks()), source.tuning(experiment)
    count = survey.samples // source.recording.antennas
    read_as = f" of {source.recording.sample_type.name}" if source.recording.sample_type else ""
    outcome = f"{found:,} frames were found, and none passed its CRC," if found else "no frame was found"
    heading = f"{outcome} in {count:,} samples{read_as} at {format_hertz(tuning.recorded_rate, 'S/s')}"
    if passed_over:
        is_plain = isinstance(experiment.frame, PlainSettings)
        reason = (_clean_but_unchecked(source, experiment) or _cure(source, experiment)) if is_plain else None
        reason = reason or f"the rate and carrier are right, as {'preambles' if is_plain else 'other kinds'} were heard"
        return "\n  - ".join([heading, *survey.findings(), reason])
    if found and (reason := _clean_but_unchecked(source, experiment)):
        return "\n  - ".join([heading, *survey.findings(), reason])
    frame_samples = round(experiment.relayed_waveform().length * tuning.step)
    lines = list(survey.findings())
    if count < frame_samples and not found:
        lines.append(f"a frame of this config takes up to {frame_samples:,} samples, more than the recording has")
    cure = _cure(source, experiment) if survey.peak else None
    return "\n  - ".join([heading, *lines, *([cure] if cure else _checklist(source, experiment))])


def _clean_but_unchecked(source: Source, experiment: Experiment) -> str | None:
    """Someone else's frames may fail their check with every bit right."""
    if experiment.frame.scheme not in ("wifi", "plain"):
        return None
    frames = list(first_frames(source.samples(experiment), experiment))
    if 2 * len(clean := list(filter(is_clean, frames))) <= len(frames):
        return None
    if not isinstance(experiment.frame, PlainSettings):
        return (
            "the frames are clean, so the sender probably adds no FCS, as signal generators do. The payloads are whole"
        )
    return (
        _other_crc(clean, experiment.frame.crc_bits)
        or _cure(source, experiment)
        or "the frames are clean, so their CRC is not as described. Check frame.crc and frame.payload_bits"
    )


def _other_crc(frames: list[Frame], bits: int) -> str | None:
    """One of the same width that fits all of ``frames``, if they are too many for that to be chance."""
    bodies = {(frame.contents.header or b"", np.packbits(frame.bits).tobytes()) for frame in frames}
    rivals = [crc for crc in Crc.every() if crc.bits == bits]
    for crc, covers in product(rivals, (False, True)) if bits * len(bodies) >= _CONVINCING_CRC_BITS else ():
        if all(crc.of(header * covers + body[: -bits // 8]) == body[-bits // 8 :] for header, body in bodies):
            keys = [f"crc={crc.name}", f"crc_byte_order={crc.byte_order}", f"crc_covers_header={str(covers).lower()}"]
            return "another CRC fits: frames pass with " + " ".join(f"--set frame.{key}" for key in keys)
    return None


def _cure(source: Source, experiment: Experiment) -> str | None:
    """Tries the other ways in which the file could be meant."""
    swapped = replace(source, flags=replace(source.flags, swap_iq=not source.flags.swap_iq))
    if gives_frames(swapped.samples(experiment), experiment):
        return f"I and Q are swapped: frames decode {'without' if source.flags.swap_iq else 'with'} --swap-iq"
    for frame, advice in _other_frames(experiment.frame) if isinstance(experiment.frame, PlainSettings) else ():
        recoded = experiment.model_copy(update={"frame": frame})
        if recoded != experiment and gives_frames(source.samples(recoded), recoded):
            return advice
    for flags, advice in _other_readings(source):
        try:
            other = open_replay(source.path, replace(flags, ignore_hash=True), lambda _: None)
        except InputError:
            continue
        if gives_frames(other.samples(experiment), experiment):
            return advice
    return None


def _other_frames(frame: PlainSettings) -> Iterator[tuple[PlainSettings, str]]:
    for coding in ("none", "binary", "gray") if frame.fec == "none" else ():
        advice = f"the bits are mapped otherwise: frames decode with --set frame.differential={coding}"
        yield frame.model_copy(update={"differential": coding}), advice
    # Only a CRC tells a right length from one that is too short.
    if not (frame.crc and frame.header and frame.header.length_bits):
        return
    orders = ["big", "lsb-first", *["little"] * (frame.header.length_bits % 8 == 0)]
    for order, counts_crc in product(orders, (True, False)):
        values = {"length_order": order, "length_counts_crc": counts_crc}
        changes = {key: value for key, value in values.items() if value != getattr(frame.header, key)}
        flags = " ".join(f"--set frame.header.{key}={str(value).lower()}" for key, value in changes.items())
        advice = f"the length field is meant otherwise: frames decode with {flags}"
        yield frame.model_copy(update={"header": frame.header.model_copy(update=changes)}), advice


def _other_readings(source: Source) -> Iterator[tuple[Flags, str]]:
    if (current := source.recording.sample_type) is None:
        return
    # Whatever does not fill a sample may be the odd part of a header, which leaves every sample out of step.
    size = source.path.stat().st_size if source.path.is_file() else 0
    whole = current.size * (source.flags.channels or 1)
    if 0 < (spare := size - (source.recording.sample_count or 0) * whole) < whole:
        yield replace(source.flags, skip_bytes=spare), f"the file has a header: frames decode with --skip-bytes {spare}"
    for count in USUAL_CHANNELS if source.flags.channels is None else ():
        advice = f"the file has {count} channels in turn: frames decode with --channels {count}"
        yield replace(source.flags, channels=count), advice
    if source.flags.pick is None and source.flags.channels in (None, 2):
        advice = "only the second of two channels has frames: they decode with --channels 2 --pick 1"
        yield replace(source.flags, channels=2, pick="1"), advice
    for name in _USUAL_TYPES:
        if name != current.name:
            advice = f"the sample type is wrong: frames decode with --format {name}"
            yield replace(source.flags, sample_format=name), advice


def _checklist(source: Source, experiment: Experiment) -> list[str]:
    frame, radio = experiment.frame, experiment.radio
    tried = " or another sample type (--format)" if source.recording.sample_type else ""
    return [
        f"the start of the recording gives no frame with I and Q swapped (--swap-iq){tried} either",
        f"the receiver looked for {frame.scheme} frames at {format_hertz(radio.sample_rate, 'S/s')} around "
        f"{format_hertz(radio.carrier)}. Check --config, --sample-rate and --carrier, and the signal's strength",
    ]
