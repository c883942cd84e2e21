"""802.11a/g on the shared OFDM front end."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples
from coopsdr.receiver.estimation.fit import Effort
from coopsdr.receiver.estimation.known import Known
from coopsdr.receiver.fec import trellis
from coopsdr.receiver.front_ends.base import Copy, Reading
from coopsdr.receiver.front_ends.ofdm import OfdmFrontEnd
from coopsdr.receiver.front_ends.wifi import bits as wifi_bits
from coopsdr.receiver.kernels.spectra import shifted_spectra
from coopsdr.receiver.links import Links
from coopsdr.receiver.model.observation import Window
from coopsdr.receiver.model.ofdm import OfdmObservation
from coopsdr.receiver.model.system import System
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.soft import Soft
from coopsdr.waveform.fec.convolutional import TAIL_BITS
from coopsdr.waveform.ofdm.wifi import BASE_RATE, DATA_TONES, RATES, SERVICE_BITS, Rate, Wifi, scrambler
from coopsdr.waveform.packet import Contents

# SIGNAL, and the two rows that tell later kinds of frame apart.
_FIRST_ROWS = 3
# After those the CFO is sure to this many cycles per row.
_PILOT_CYCLES = 0.03
_FCS_BYTES = 4
# The share of a long training's power that repeats at an SNR of 0 dB is 0.5.
_LEAST_REPETITION = 0.35
# The middles of the first rows from that of the long training, in rows, and the drifts that are tried, in radians.
_ROW_TIMES, _TURNS_PER_ROW = np.array([1.3, 2.3, 3.3]), np.linspace(-0.45, 0.45, 19)
_TURNED_ROWS = {None: (1, 1, 1), "802.11n": (1, -1, -1), "802.11ac": (1, 1, -1)}


@dataclass(kw_only=True, eq=False)
class WifiObservation(OfdmObservation):
    waveform: Wifi
    rate: Rate = BASE_RATE
    length_bytes: int = 0

    @property
    def system(self) -> System:
        raise AttributeError("a Wi-Fi frame's observation has no system")


def equalise(observation: WifiObservation) -> Soft:
    """The data tones, row by row. ``WifiFrontEnd.read`` takes them through the Viterbi decoder."""
    tones, precisions = _combined(observation)
    return Soft(tones[1:].astype(np.complex64).ravel(), (1 / precisions[1:]).astype(np.float32).ravel())


def _combined(observation: WifiObservation) -> tuple[Complexes, Floats]:
    """(rows, 48) from SIGNAL on: each tone by maximum-ratio combining of the antennas, and its inverse variance."""
    waveform, matched, precisions = observation.waveform, np.zeros(1, complex), np.full(1, 1e-12)
    for own in observation.tones:
        heard, gains = shifted_spectra(own.windows, own.cfos[0], waveform.tones[0]), own.gains
        matched, precisions = matched + gains.conj() * heard / own.noise, precisions + np.abs(gains) ** 2 / own.noise
    return (matched / precisions)[:, waveform.data_columns], precisions[:, waveform.data_columns]


class WifiFrontEnd(OfdmFrontEnd[WifiObservation]):
    waveform: Wifi
    observation_type = WifiObservation

    def __init__(self, waveform: Wifi, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        self.history += waveform.short_length
        self.search_reach += waveform.preamble_length

    def find(self, samples: Samples, begin: int, end: int) -> Sequence[Mark]:
        """A recording may begin inside a short training, which the search then places late or not at all."""
        marks = super().find(samples, begin, end)
        if samples[begin - self.waveform.size : begin].any() or not (cut := self._cut_off(samples[begin:])):
            return marks
        first = Mark(begin - cut + self.mark_length // 2)
        return [first, *(mark for mark in marks if mark.position > first.position + self.waveform.short_length)]

    def _cut_off(self, samples: Samples) -> int:
        """How much of a short training lies before ``samples``, going by where the long training is in them.

        That is what repeats after a symbol and not after a period of the short training.
        """
        waveform = self.waveform
        heard = samples[: waveform.preamble_length].astype(complex)
        heard -= heard.mean()
        count = len(heard) - waveform.size
        window = np.ones(count - waveform.short_length)
        long, short, energy = (
            np.abs(np.convolve(heard[lag:][:count] * heard[:count].conj(), window, "valid"))
            for lag in (waveform.size, waveform.period, 0)
        )
        best = int(np.argmax(long - short))
        return waveform.short_length - best if long[best] - short[best] > _LEAST_REPETITION * energy[best] else 0

    @cached_property
    def whole(self) -> Known:
        """The longest frame. The data has tones of its own, so it does not disturb a match to the pilots."""
        starts = self.row_starts((self.waveform.length - self.waveform.preamble_length) // self.waveform.row_length)
        streams = self._streams(self.waveform.pilots(len(starts)))
        return Known(streams, self.runs(starts), np.zeros(0, np.float32), 0.0, 0, starts.item(0) - 1)

    def estimate(self, samples: Samples, mark: Mark) -> WifiObservation | None:
        if (acquired := self.acquire(samples, mark, self._length(_FIRST_ROWS))) is None:
            return None
        window, guess, _ = acquired
        links = self.fit(window, self._first(self.whole, 0), guess, Effort(moves=False, least_turns=2, is_warm=False))
        links = self.fit(window, self._first(self.whole, _FIRST_ROWS), links, Effort(echoes=False, moves=False))
        if (signal := self._read_signal(self._observe(window, links, _FIRST_ROWS))) is None:
            return None
        rate, length_bytes = signal
        rows = 1 + rate.rows(length_bytes)
        if (whole := self.cut(samples, window.start + self.origin, self._length(rows))) is None:
            return None
        links = links.amplified(np.divide(window.scales, np.add(whole.scales, 1e-300)))
        effort = Effort(cfo_width=_PILOT_CYCLES / self.waveform.row_length, echoes=False, is_warm=False)
        links = self.fit_in_parts(whole, self._first(self.whole, rows), links, effort)
        return self._observe(whole, links, rows, rate=rate, length_bytes=length_bytes)

    def read(self, copy: Copy) -> Reading:
        observation, symbols = copy.observation, copy.symbols
        assert isinstance(observation, WifiObservation)
        count, soft = SERVICE_BITS + 8 * observation.length_bytes, copy.result
        if not isinstance(soft, Soft):
            soft = equalise(observation)._replace(means=soft)
        llrs = wifi_bits.coded_llrs(soft, observation.rate, count + TAIL_BITS)
        bits = trellis.viterbi(llrs)
        # The SERVICE field begins with seven zeros, which show the scrambler's state.
        clear = bits[7:count] ^ np.resize(scrambler(bits[:7]), count - 7)
        psdu = np.packbits(clear[SERVICE_BITS - 7 :], bitorder="little")
        fcs_ok = zlib.crc32(psdu[:-_FCS_BYTES].tobytes()) == int.from_bytes(psdu[-_FCS_BYTES:].tobytes(), "little")
        error_power = float(np.mean(np.abs(symbols - wifi_bits.decide(symbols, observation.rate)) ** 2))

        def certainties() -> Floats:
            """A byte is sent lowest bit first."""
            return trellis.posteriors(llrs)[0][SERVICE_BITS:count].reshape(-1, 8)[:, ::-1].ravel()

        return Reading(np.unpackbits(psdu), Contents(psdu.tobytes(), None, fcs_ok), error_power, certainties)

    def refit(self, observation: WifiObservation, symbols: Complexes, attempt: int) -> WifiObservation:
        waveform, rows, rate = self.waveform, len(observation.starts), observation.rate
        sent, signal = waveform.pilots(rows), wifi_bits.decide(_combined(observation)[0][:1], BASE_RATE)
        sent[:, waveform.data_columns] = np.concatenate(
            [signal, wifi_bits.decide(symbols.reshape(-1, DATA_TONES), rate)]
        )
        known = Known(self._streams(sent), self.runs(observation.starts), self.whole.unknown, 0.0, 0)
        links = self.fit(observation.window, known, observation.estimate, Effort())
        return self._observe(observation.window, links, rows, rate=rate, length_bytes=observation.length_bytes)

    def given(self, samples: Samples, links: Links) -> WifiObservation:
        raise ValueError("each Wi-Fi frame names its own length, so scheme wifi takes no links")

    def _length(self, rows: int) -> int:
        return self.waveform.preamble_length + rows * self.waveform.row_length

    def _first(self, known: Known, rows: int) -> Known:
        """The long training, and so many rows."""
        return known._replace(runs=known.runs[: 2 + rows])

    def _streams(self, rows: Complexes) -> Samples:
        """What a window holds of the long training and these (row, tone) values, with their prefixes."""
        waveform, spectra = self.waveform, np.zeros((1 + len(rows), self.waveform.size), np.complex64)
        spectra[0], spectra[1:, waveform.tones[0]] = waveform.long_training[0], rows
        symbols = np.fft.ifft(spectra, norm="forward") / np.float32(waveform.tones.size**0.5)
        slot = symbols[0, np.arange(-2 * waveform.prefix, 2 * waveform.size) % waveform.size]
        sent = np.append(slot, symbols[1:, np.arange(-waveform.prefix, waveform.size)])
        return np.pad(sent, (self.origin + waveform.short_length, 0))[None]

    def _observe(self, window: Window, links: Links, rows: int, **more: Any) -> WifiObservation:
        return self.observe(window, links, self._length(rows), starts=self.row_starts(rows), **more)

    def _read_signal(self, observation: WifiObservation) -> tuple[Rate, int] | None:
        """The rate and length in the first of three rows, or None if this is not an 802.11a/g frame."""
        tones, (weights, *_) = _combined(observation)
        signal = Soft(tones[0].astype(np.complex64), (weights.mean() / weights).astype(np.float32))
        bits = trellis.viterbi(wifi_bits.coded_llrs(signal, BASE_RATE, BASE_RATE.bits_per_row))
        rate, length_bytes = RATES.get(tuple(bits[:4].tolist())), int(bits[5:17] @ (1 << np.arange(12)))
        is_valid = rate is not None and bits[:18].sum() % 2 == 0 and length_bytes > _FCS_BYTES
        if kind := _later_kind(tones, weights, is_valid and rate is BASE_RATE):
            self.passed_over[kind] += 1
        is_turned = (tones[0] ** 2).real @ weights < 0
        return (rate, length_bytes) if rate and is_valid and not (kind or is_turned) else None


def _later_kind(tones: Complexes, weights: Floats, announces_base_rate: bool) -> str | None:
    """Later kinds announce 6 Mb/s, and then turn a row by 90° or repeat SIGNAL. Greenfield begins with turned rows."""
    alignments = (tones**2).real @ weights / (np.abs(tones) ** 2 @ weights + 1e-30)
    if alignments[:2].max() < -0.5:
        return "802.11n"
    if not announces_base_rate or alignments[0] < 0:
        return None
    # What a weak training leaves of the CFO also turns the rows, but each by more than the last.
    untwisted = (tones**2 @ weights * np.exp(-2j * np.outer(_TURNS_PER_ROW, _ROW_TIMES))).real
    kind = max(_TURNED_ROWS, key=lambda kind: (untwisted @ _TURNED_ROWS[kind]).max()) if alignments.min() < 0 else None
    products = tones[0].real * tones[1].real
    return "802.11ax" if kind != "802.11n" and products @ weights > 0.8 * np.abs(products) @ weights else kind
