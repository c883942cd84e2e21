"""Decodes frames of the recording again: the newest for the constellations, and any that is clicked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Bits
from coopsdr._support.errors import InputError, RunError
from coopsdr.receiver.decoder import Frame
from coopsdr.receiver.registry import detector_names
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.report import excerpts
from coopsdr.testbed.report.excerpts import Cloud, SoftDecoder
from coopsdr.testbed.report.tape import Tape
from coopsdr.testbed.results.recordings import read_run_traffic
from coopsdr.testbed.results.traffic import Traffic
from coopsdr.testbed.watch.frame_log import WholeLine
from coopsdr.testbed.watch.plots import ALARM, COLOURS, FAINT, INK, SOFT, Axes, Drawing, Trace
from coopsdr.testbed.watch.strip import Cell

AXES = {
    "received": Axes(),
    "detected": Axes(),
    "response": Axes("frequency (kHz)", "dB"),
    "frame-samples": Axes("samples from the frame's start", "I and Q", zoom=True),
    "frame-errors": Axes("bit", zoom=True, y_ticks={1: "A", 0: "B"}),
    "frame-a": Axes(),
    "frame-b": Axes(),
}

_MOST_SYMBOLS = 1200
_MOST_SAMPLES = 6000
_MOST_MARKS = 4000
_HEADER_BITS = 32


@dataclass
class Reading:
    """One detector's second look at a frame."""

    detector: str
    frame: Frame | None = None
    wrong_bits: NDArray[np.intp] | None = None
    """None if it is not known what was sent."""
    remark: str = ""
    line: WholeLine | None = None
    """What the log has of it, if it cannot be decoded again."""


@dataclass
class Inspection:
    cell: Cell
    line: WholeLine | None
    readings: list[Reading]
    remark: str = ""
    drawings: dict[str, Drawing] = field(default_factory=dict)


class Bench:
    """For one thread, as decoders are."""

    def __init__(self, folder: Path, experiment: Experiment) -> None:
        self._folder, self._experiment = folder, experiment
        self.waveform = experiment.relayed_waveform()
        self.own_detector = experiment.receiver.detector or self.waveform.default_detector
        self._decoders: dict[str, SoftDecoder] = {}

    @cached_property
    def detectors(self) -> list[str]:
        return list(dict.fromkeys([self.own_detector, *detector_names(self.waveform)]))

    def constellations(self, tape: Tape, starts: Sequence[int]) -> dict[str, Drawing]:
        """Of the frames at ``starts``, with the channel responses of the last."""
        frames = self._decode(tape, starts, self.own_detector)
        raw = excerpts.undetected(tape, dict.fromkeys(starts, self.waveform.length), "")
        drawings = {"received": _plane(raw, SOFT, 2.4), "detected": self._detected(frames, COLOURS[0])}
        return drawings | ({"response": self._response(frames[-1])} if frames else {})

    def inspect(
        self,
        tape: Tape | None,
        cell: Cell,
        line: WholeLine | None,
        other: str | None,
        logged: Mapping[str, WholeLine | None],
    ) -> Inspection:
        """With the run's detector, and with ``other`` or else the next one. A replay has ``logged`` each detector's."""
        choices = list(logged) or self.detectors
        names = [line.detector if line else next(iter(logged), self.own_detector)]
        names.append(other or next((name for name in choices if name != names[0]), names[0]))
        inspection = Inspection(cell, line, [Reading(name) for name in names])
        sent, length = self._sent(cell, line), self.waveform.length
        if tape is None or cell.sample is None or not tape.holds(start := max(cell.sample, 0), length):
            inspection.remark = "This folder does not hold its samples, so it cannot be decoded again."
            if tape and tape.whole and cell.sample is None:
                inspection.remark = "No frame near it was found, so it is not known where in the recording it lay."
            for reading in inspection.readings:
                reading.line = own = logged.get(reading.detector, line if reading.detector == names[0] else None)
                reading.wrong_bits = self._wrong_in_payload(own, sent[1]) if own and sent else None
                reading.remark = "It found no frame here." * (reading.detector in logged and not own)
            inspection.drawings["frame-samples"] = Drawing()
        else:
            bits = self.waveform.packet.pack(*sent) if sent else None
            inspection.readings = [self._read(tape, start, name, bits) for name in names]
            inspection.drawings["frame-samples"] = _samples(tape, start, length)
        for name, reading, colour in zip(("frame-a", "frame-b"), inspection.readings, COLOURS, strict=False):
            inspection.drawings[name] = self._detected([reading.frame] if reading.frame else [], colour)
        inspection.drawings["frame-errors"] = self._errors(inspection.readings)
        return inspection

    def _decode(self, tape: Tape, starts: Sequence[int], detector: str) -> list[Frame]:
        if detector not in self._decoders:
            self._decoders[detector] = SoftDecoder(
                self.waveform,
                self._experiment.destination_receiver(),
                [detector],
                sample_rate=self._experiment.radio.sample_rate,
            )
        return excerpts.decode_again(tape, starts, self._decoders[detector])

    def _read(self, tape: Tape, start: int, detector: str, sent: Bits | None) -> Reading:
        try:
            frames = self._decode(tape, [start], detector)
        except (InputError, RunError) as error:
            return Reading(detector, remark=f"It cannot be run: {error}.")
        if not frames:
            return Reading(detector, remark="The search finds no frame here.")
        return Reading(detector, frames[0], None if sent is None else np.flatnonzero(frames[0].bits != sent))

    def _sent(self, cell: Cell, line: WholeLine | None) -> tuple[int, bytes] | None:
        """The sequence number and the payload. A guess stands only if it fits the bit errors that the run counted."""
        stored = read_run_traffic(self._folder)
        traffic = stored.traffic() if stored else Traffic(self._experiment.seed, 0, self.waveform.packet.payload_bytes)
        listed = stored.sequence(cell.number) if stored and stored.frames else None
        for sequence in (listed, cell.number, line.sequence) if line else (listed,):
            if sequence is None:
                continue
            payload = traffic.payload(sequence)
            if line is None or (
                line.bit_errors is not None and len(self._wrong_in_payload(line, payload)) <= line.bit_errors
            ):
                return sequence, payload
        return None

    def _wrong_in_payload(self, line: WholeLine, sent: bytes) -> NDArray[np.intp]:
        packet = self.waveform.packet
        header = _HEADER_BITS * packet.checked
        got, wanted = (
            np.frombuffer(payload.ljust(packet.payload_bytes, b"\0")[: packet.payload_bytes], np.uint8)
            for payload in (bytes.fromhex(line.payload_hex), sent)
        )
        return header + np.flatnonzero(np.unpackbits(got ^ wanted)[: packet.bit_count - 2 * header])

    def _detected(self, frames: Sequence[Frame], colour: str) -> Drawing:
        return _plane(excerpts.detected(frames, self.waveform, ""), colour, 1.8)

    def _response(self, frame: Frame) -> Drawing:
        """Of all antennas together, and scaled to the link's SNR, so that it reads as the SNR across the band."""
        rate, lines = self._experiment.radio.sample_rate, []
        for link, rays in zip(frame.links, frame.rays(), strict=True):
            band = self.waveform.band(link.relay)
            turns = np.exp(-2j * np.pi * np.outer(rays.delays, band))
            powers = np.sum(np.abs(np.atleast_2d(rays.gains) @ turns) ** 2, axis=0)
            snr_db = 10 * np.log10(link.snr * powers / max(powers.mean(), 1e-30) + 1e-9)
            lines.append(Trace(band * rate / 1e3, snr_db, COLOURS[link.relay - 1], 2))
        edge = 1.05 * rate / 1e3 * float(np.abs(self.waveform.band(1)).max())
        top = 30 + 20 * max(math.ceil((frame.snr_db - 25) / 20), 0)
        return Drawing((-edge, edge), (top - 40, top), lines)

    def _errors(self, readings: Sequence[Reading]) -> Drawing:
        count = self.waveform.packet.bit_count
        drawing = Drawing((-0.01 * count, 1.01 * count), (-0.6, 1.6))
        for row, reading in zip((1, 0), readings, strict=True):
            if (wrong := reading.wrong_bits) is not None:
                wrong = wrong[:: 1 + len(wrong) // _MOST_MARKS]
                heights = np.tile([row - 0.3, row + 0.3, np.nan], len(wrong))
                drawing.lines += [Trace([0, count], [row, row], FAINT, 14), Trace(wrong.repeat(3), heights, ALARM)]
        return drawing


def _plane(cloud: Cloud | None, colour: str, reach: float) -> Drawing:
    drawing = Drawing((-reach, reach), (-reach, reach))
    if cloud:
        symbols = cloud.symbols[:: -(-len(cloud.symbols) // _MOST_SYMBOLS) or 1]
        drawing.dots.append(Trace(symbols.real, symbols.imag, f"{colour}80", 3))
    if cloud and cloud.points is not None:
        drawing.dots.append(Trace(cloud.points.real, cloud.points.imag, INK, 5))
    return drawing


def _samples(tape: Tape, start: int, length: int) -> Drawing:
    first = max(start - length // 20, 0)
    rows = tape.rows(first, start - first + length + length // 20)
    samples = rows[np.linalg.norm(rows, axis=1).argmax()]
    places = np.arange(len(samples))[:: 1 + len(samples) // _MOST_SAMPLES]
    reach = 1.1 * float(np.abs(samples.view(np.float32)).max(initial=1e-4))
    lines = [
        Trace(places + first - start, part[places], f"{colour}b0", 0.7)
        for part, colour in ((samples.real, COLOURS[0]), (samples.imag, COLOURS[2]))
    ]
    lines += [Trace([edge, edge], [-reach, reach], INK, 1) for edge in (0, length)]
    return Drawing((first - start, length + length // 20), (-reach, reach), lines)
