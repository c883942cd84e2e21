"""The sections of a run's report that come from its recording."""

import numpy as np

from coopsdr._errors import InputError, RunError
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.testbed.report.excerpts import Cloud, chosen, detected, spectrum, undetected
from coopsdr.testbed.report.page import Picture, Section, count_of
from coopsdr.testbed.report.run_figures import constellation_figure, spectrum_figure
from coopsdr.testbed.report.run_folder import RunFolder
from coopsdr.testbed.report.style import COLOURS, DIRECT, INK, RELAYED
from coopsdr.testbed.report.tape import Tape, open_replayed, open_run_recording
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.slotted import source_waveform

_MOST_DETECTORS = 4
_MOST_STRETCH_SAMPLES = 2**19
_BINS = 256


def signal_sections(run: RunFolder) -> list[Section]:
    try:
        tape = open_replayed(run) if run.is_replay else open_run_recording(run.path)
    except InputError as error:
        return [Section("Constellations and spectrum", [f"These need the recording: {error}."])]
    relayed = run.experiment.frame.waveform(run.experiment.relays)
    source = source_waveform(run.experiment.frame, relayed.packet.payload_bytes)
    starts = {
        relayed: chosen(tape, [frame.start_sample for frame in run.relayed()], relayed.length),
        source: chosen(tape, [frame.start_sample for frame in run.direct()], source.length),
    }
    return [
        Section("Constellations", _constellations(run, tape, relayed, source, starts)),
        Section("Spectrum", _spectrum(run, tape, relayed, source, starts)),
    ]


def _constellations(
    run: RunFolder, tape: Tape, relayed: Waveform, source: Waveform, starts: dict[Waveform, list[int]]
) -> list[Picture | str]:
    clouds: list[tuple[Cloud | None, str]] = []
    notes = []
    if starts[source]:
        clouds.append((detected(tape, starts[source], Decoder(source, ReceiverSettings()), "Direct, detected"), DIRECT))
    if starts[relayed]:
        clouds.append((undetected(tape, starts[relayed], relayed.length, "Relays, as received"), COLOURS[4]))
        for name in run.detectors[:_MOST_DETECTORS]:
            try:
                decoder = Decoder(relayed, run.experiment.receiver, [name])
                clouds.append((detected(tape, starts[relayed], decoder, f"Relays, {name}"), RELAYED))
            except (InputError, RunError) as error:
                notes.append(f"There is no constellation for {name}: {error}.")
    if not (drawn := [(cloud, colour) for cloud, colour in clouds if cloud]):
        return [*notes] or ["The recording holds no whole frame to draw."]
    caption = (
        f"Up to {count_of(max(cloud.frames for cloud, _ in drawn), 'frame')} in each panel, taken at even steps "
        "whether intact or not. “As received” is the raw samples at unit power. The other panels are a detector's "
        "output, with a cross on each true point."
    )
    if any(cloud.points is not None and np.isin(cloud.symbols, cloud.points).all() for cloud, _ in drawn):
        caption += " A detector that gives only decisions shows no scatter, however many of them are wrong."
    return [Picture("constellations", constellation_figure(drawn, run.simulated), caption), *notes]


def _spectrum(
    run: RunFolder, tape: Tape, relayed: Waveform, source: Waveform, starts: dict[Waveform, list[int]]
) -> list[Picture | str]:
    if tape.count < _BINS:
        return ["The recording is too short to have a spectrum."]
    curves = [
        ("relays' frames", RELAYED, spectrum(tape, starts[relayed], relayed.length, _BINS)),
        ("source's frames", DIRECT, spectrum(tape, starts[source], source.length, _BINS)),
    ]
    spectra = [(label, colour, powers) for label, colour, powers in curves if powers is not None]
    if not spectra:
        powers = spectrum(tape, range(0, tape.count, max(tape.count // 24, _BINS)), 16 * _BINS, _BINS)
        assert powers is not None
        spectra = [("all that was heard", INK, powers)]
    length = min(3 * (relayed.length + source.length), _MOST_STRETCH_SAMPLES, tape.count)
    anchors = starts[relayed] or starts[source] or [tape.count // 2]
    first = min(max(anchors[len(anchors) // 2] - length // 30, 0), tape.count - length)
    figure = spectrum_figure(run, spectra, tape.read(first, length), first)
    caption = (
        "Left: the mean spectrum at the destination. Right: a short stretch of the recording, brighter for more "
        "power, with a mark where each frame that was found starts."
    )
    return [Picture("spectrum", figure, caption)]
