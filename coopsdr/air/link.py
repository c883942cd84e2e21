"""What one radio hears of another, or of itself."""

import cmath
import math

import numpy as np

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.air.budget import Path
from coopsdr.air.hardware import amplitude
from coopsdr.air.propagation import add_ray
from coopsdr.air.station import Piece, Station
from coopsdr.nodes.fading import Fading
from coopsdr.nodes.radios.settings import DEFAULT_TX_GAIN_DB
from coopsdr.waveform.base import TRANSMIT_RMS
from coopsdr.waveform.mixer import add_carrier

REACH_SAMPLES = 32
"""Interpolation and band limiting spread a sample this far each way, at the slower of a link's two rates."""

_FILTER_REACH = 20


class Link:
    def __init__(
        self, sender: Station, receiver: Station, path: Path, fadings: list[Fading], nominal_rate: float
    ) -> None:
        """``fadings`` has one for each antenna of the receiver. They share their rays' delays."""
        self._sender, self._receiver = sender, receiver
        self._gain, self._fadings = path.gain, fadings
        self.delays_seconds: list[float] = (fadings[0].delays_samples / nominal_rate + path.delay_seconds).tolist()

    def draw(self) -> list[Complexes]:
        """The rays' gains at each antenna, for one frame."""
        return [fading.draw() for fading in self._fadings]

    def add_to(self, total: Samples, seconds: tuple[float, float]) -> None:
        """Add what ``total``, which is (antenna, sample) and spans the true times ``seconds``, holds of the sender."""
        sender, antennas, count = self._sender, self._receiver.antennas, total.shape[1]
        if self._gain == 0:
            return
        sent_on = sender.tx.carrier
        cfo, gain = self._carrier(sent_on, seconds, count)
        if sender.keyed and sender.settings.lo_leakage_dbc is not None:
            leak_dbc = sender.settings.lo_leakage_dbc + sender.extra_leak_db
            leak = TRANSMIT_RMS * amplitude(leak_dbc + sender.tx.gain_db - DEFAULT_TX_GAIN_DB)
            for row, antenna in zip(total, antennas, strict=True) if abs(cfo) < 0.5 else ():
                add_carrier(row, cfo, gain * leak * antenna.gain * antenna.turn)
        envelopes = [fading.envelopes(seconds, count) for fading in self._fadings if fading.moving and sender.pieces]
        reach = REACH_SAMPLES / min(sender.tx.sample_rate, self._receiver.rx.sample_rate)
        for ray, delay in enumerate(self.delays_seconds):
            first, last = sender.crystal.shown(seconds[0] - delay), sender.crystal.shown(seconds[1] - delay)
            for piece in sender.pieces:
                if piece.start - reach > last:
                    break
                if piece.end + reach < first or (heard := self._in_band(piece)) is None:
                    continue
                if piece.carrier != sent_on:
                    sent_on = piece.carrier
                    cfo, gain = self._carrier(sent_on, seconds, count)
                position, step = (first - heard.start) * piece.sample_rate, (last - first) * piece.sample_rate / count
                for number, (row, antenna) in enumerate(zip(total, antennas, strict=True)):
                    if envelopes:
                        add_ray(row, heard.samples, position, step, cfo, gain * antenna.gain, envelopes[number][ray])
                    else:
                        fade = piece.gains[self._receiver.name][number][ray]
                        add_ray(row, heard.samples, position, step, cfo, gain * antenna.gain * fade)

    def _carrier(self, sent_on: float, seconds: tuple[float, float], count: int) -> tuple[float, complex]:
        """The CFO in cycles per sample, and the link's mean gain at the phase of the first sample."""
        heard_on, theirs, ours = self._receiver.rx.carrier, self._sender.crystal, self._receiver.crystal
        first, last = [
            (sent_on - heard_on) * t + sent_on * theirs.excess(t) - heard_on * ours.excess(t) for t in seconds
        ]
        return (last - first) / count, cmath.rect(self._gain, 2 * math.pi * (first % 1))

    def _in_band(self, piece: Piece) -> Piece | None:
        """The part of ``piece`` that passes the receiver's filter. Radios that are tuned alike need no filtering."""
        tuning = self._receiver.rx
        centre, width = (tuning.carrier - piece.carrier) / piece.sample_rate, tuning.sample_rate / piece.sample_rate
        if abs(centre) + 0.5 < 0.55 * width:
            return piece
        low, high = max(centre - width / 2, -0.5), min(centre + width / 2, 0.5)
        if low >= high:
            return None
        reach = math.floor(_FILTER_REACH / min(width, 1))
        n = np.arange(-reach, reach + 1)
        taps = (high - low) * np.sinc((high - low) * n) * np.exp(1j * np.pi * (high + low) * n) * np.kaiser(len(n), 6)
        count = len(piece.samples) + 2 * reach
        size = 1 << count.bit_length()
        samples = np.fft.ifft(np.fft.fft(piece.samples, size) * np.fft.fft(taps.astype(np.complex64), size))[:count]
        return piece._replace(
            start=piece.start - reach / piece.sample_rate, samples=samples.astype(np.complex64, copy=False)
        )
