"""The sections of a run's report that come from its recording."""

from dataclasses import dataclass

from coopsdr._support.errors import InputError, RunError
from coopsdr._support.text import count_of
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.testbed.report import excerpts
from coopsdr.testbed.report.excerpts import Cloud, SoftDecoder, Spans
from coopsdr.testbed.report.page import Picture, Section
from coopsdr.testbed.report.run_figures import constellation_figure, spectrum_figure
from coopsdr.testbed.report.run_folder import RunFolder
from coopsdr.testbed.report.style import COLOURS, DIRECT, INK, RELAYED
from coopsdr.testbed.report.tape import Tape, open_replayed, open_run_recording
from coopsdr.waveform.slotted import source_waveform

_MOST_DETECTORS = 4
_MOST_STRETCH_SAMPLES = 2**19
_BINS = 256


@dataclass(frozen=True)
class _Frames:
    """The few frames, of the relays or of the source, that the pictures are made of."""

    spans: Spans
    clouds: list[Cloud | None]


def signal_sections(run: RunFolder) -> list[Section]:
    try:
        tape = open_replayed(run) if run.is_replay else open_run_recording(run.path, run.experiment.antennas)
    except InputError as error:
        return [Section("Constellations and spectrum", [f"These need the recording: {error}."])]
    if not tape.count and not tape.whole:
        return [Section("Constellations and spectrum", ["These need samples, and by keep_samples the run kept none."])]
    (relayed, notes), direct = _relayed(run, tape), _direct(run, tape) if tape.whole else _Frames({}, [])
    if not tape.whole:
        notes.append("By keep_samples the run kept only some frames, so these pictures are not typical of it.")
    return [
        Section("Constellations", [_constellations(run, tape, relayed, direct), *notes]),
        Section("Spectrum", [_spectrum(run, tape, relayed, direct)]),
    ]


def _relayed(run: RunFolder, tape: Tape) -> tuple[_Frames, list[str]]:
    """With a note for each detector that cannot be run here."""
    waveform = run.experiment.relayed_waveform()
    starts = excerpts.chosen(tape, [frame.start_sample for frame in run.relayed()])
    spans, clouds, notes = dict.fromkeys(starts, waveform.length), [], []
    for name in run.detectors[:_MOST_DETECTORS] if starts else []:
        try:
            settings, rate = run.experiment.destination_receiver(), run.experiment.radio.sample_rate
            frames = excerpts.decode_again(tape, starts, SoftDecoder(waveform, settings, [name], sample_rate=rate))
        except (InputError, RunError) as error:
            notes.append(f"There is no constellation for {name}: {error}.")
            continue
        clouds.append(excerpts.detected(frames, waveform, run.named(name)))
        if any(frame.length != waveform.length for frame in frames):
            spans = {max(frame.start, 0): frame.length for frame in frames}
    return _Frames(spans, clouds), notes


def _direct(run: RunFolder, tape: Tape) -> _Frames:
    if not (starts := excerpts.chosen(tape, [frame.start_sample for frame in run.direct()])):
        return _Frames({}, [])
    settings = run.experiment.frame
    waveform = source_waveform(settings, settings.waveform(run.experiment.relays).packet.payload_bytes)
    frames = excerpts.decode_again(tape, starts, SoftDecoder(waveform, ReceiverSettings()))
    return _Frames(dict.fromkeys(starts, waveform.length), [excerpts.detected(frames, waveform, "Direct, detected")])


def _constellations(run: RunFolder, tape: Tape, relayed: _Frames, direct: _Frames) -> Picture | str:
    raw = [excerpts.undetected(tape, relayed.spans, run.named("as received"))]
    groups = ((direct.clouds, DIRECT), (raw, COLOURS[4]), (relayed.clouds, RELAYED))
    if not (drawn := [(cloud, colour) for clouds, colour in groups for cloud in clouds if cloud]):
        return "The recording holds no whole frame to draw."
    which = ", of each frame's strongest antenna" * (tape.antennas > 1)
    caption = (
        f"Up to {count_of(max(cloud.frames for cloud, _ in drawn), 'frame')} in each panel, taken at even steps "
        "whether intact or not. “As received” is the raw samples at unit power"
        f"{which}. The other panels are what a detector decides from."
    )
    if any(cloud.points is not None and excerpts.are_decisions(cloud.symbols, cloud.points) for cloud, _ in drawn):
        caption += " A panel with no scatter shows only the decisions, however many of them are wrong."
    return Picture("constellations", constellation_figure(drawn, run.label), caption)


def _spectrum(run: RunFolder, tape: Tape, relayed: _Frames, direct: _Frames) -> Picture | str:
    curves = [
        ("relays' frames" if direct.spans else "frames", RELAYED, relayed),
        ("source's frames", DIRECT, direct),
    ]
    if not relayed.spans and not direct.spans:
        everywhere = dict.fromkeys(range(0, tape.count, max(tape.count // 16, _BINS)), 16 * _BINS)
        curves = [("all that was heard", INK, _Frames(everywhere, []))]
    spectra = [
        (label, colour, powers)
        for label, colour, frames in curves
        if (powers := excerpts.spectrum(tape, frames.spans, _BINS)) is not None
    ]
    if not spectra:
        return "The recording is too short to have a spectrum."
    if not any(powers.any() for _, _, powers in spectra):
        return "Every sample that was looked at is zero. Check that the destination's radio receives."
    period = sum(max(frames.spans.values(), default=0) for frames in (relayed, direct))
    length = min(3 * period or 64 * _BINS, _MOST_STRETCH_SAMPLES)
    length = min(max(length, _BINS), tape.count)
    anchors = list(relayed.spans or direct.spans) or [tape.count // 2]
    first = min(max(anchors[len(anchors) // 2] - length // 30, 0), tape.count - length)
    caption = "Left: the mean spectrum. Right: a short stretch of the recording, brighter for more power."
    caption += f" Both are means over the {tape.antennas} antennas." * (tape.antennas > 1)
    return Picture("spectrum", spectrum_figure(run, spectra, tape.read(first, length), first), caption)
