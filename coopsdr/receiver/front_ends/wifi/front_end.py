"""802.11a/g on the shared OFDM front end. The windows are the two long training symbols, SIGNAL, and the data."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples
from coopsdr._support.errors import InputError
from coopsdr.receiver.estimation.tone_tracking import Channel
from coopsdr.receiver.fec import trellis
from coopsdr.receiver.front_ends.base import Copy, Reading
from coopsdr.receiver.front_ends.ofdm import OfdmFrontEnd
from coopsdr.receiver.front_ends.wifi import bits as wifi_bits
from coopsdr.receiver.kernels.spectra import shifted_spectra
from coopsdr.receiver.levels import measure_dc
from coopsdr.receiver.model.observation import TrueLink
from coopsdr.receiver.model.ofdm import Lock, OfdmObservation
from coopsdr.receiver.model.system import System
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.soft import Soft
from coopsdr.waveform.fec.convolutional import TAIL_BITS
from coopsdr.waveform.ofdm.wifi import BASE_RATE, DATA_TONES, RATES, SERVICE_BITS, Rate, Wifi, scrambler
from coopsdr.waveform.packet import Contents

_SIGNAL, _DATA = 2, 3
_FCS_BYTES = 4
# The share of a long training's power that repeats at an SNR of 0 dB is 0.5.
_LEAST_REPETITION = 0.35
# The middles of the first rows from that of the long training, in rows, and the drifts that are tried, in radians.
_ROW_TIMES, _TURNS_PER_ROW = np.array([1.3, 2.3, 3.3]), np.linspace(-0.45, 0.45, 19)
_TURNED_ROWS = {None: (1, 1, 1), "802.11n": (1, -1, -1), "802.11ac": (1, 1, -1)}


@dataclass(kw_only=True, eq=False)
class WifiObservation(OfdmObservation):
    waveform: Wifi
    rate: Rate
    length_bytes: int

    @property
    def system(self) -> System:
        raise AttributeError("a Wi-Fi frame's observation has no system")


def equalise(observation: WifiObservation) -> Soft:
    """The data tones, row by row. ``WifiFrontEnd.read`` takes them through the Viterbi decoder."""
    tones = _equalised(observation.waveform, observation.windows, observation.channel)[1:]
    weights = _weights(observation.waveform, observation.channel)
    return Soft(tones.ravel(), np.tile(observation.lock.noise / (weights + 1e-12), len(tones)))


def _weights(waveform: Wifi, channel: Channel) -> Floats:
    return np.abs(channel.response[0, waveform.data_columns]) ** 2


def _equalised(waveform: Wifi, windows: Samples, channel: Channel) -> Complexes:
    """(rows, 48), from SIGNAL on."""
    tones = shifted_spectra(windows, np.arange(_SIGNAL, len(windows))[None], channel.cfos, waveform.tones)
    inverse = channel.response.conj() / (np.abs(channel.response) ** 2 + 1e-12)
    return (tones * channel.turns[:, _SIGNAL : len(windows)].conj() * inverse)[0][:, waveform.data_columns]


class WifiFrontEnd(OfdmFrontEnd[WifiObservation]):
    waveform: Wifi

    def __init__(self, waveform: Wifi, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        self.history += waveform.short_length

    def search(self, samples: Samples, begin: int, end: int) -> Sequence[Mark]:
        """A recording may begin inside a short training, which the search then places late or not at all."""
        marks = super().search(samples, begin, end)
        if samples[begin - self.waveform.size : begin].any() or not (cut := self._cut_off(samples[begin:])):
            return marks
        first = Mark(begin - cut + self._mark_offset)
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

    def estimate(self, samples: Samples, mark: Mark) -> WifiObservation | None:
        waveform = self.waveform
        if (lock := self._lock(samples, mark, waveform.preamble_length + 3 * waveform.row_length)) is None:
            return None
        if (signal := self._read_signal(self._track_rows(samples, lock, 3))) is None:
            return None
        rate, length_bytes = signal
        rows = 1 + rate.rows(length_bytes)
        length = waveform.preamble_length + rows * waveform.row_length
        lock = lock._replace(dc=measure_dc(samples[lock.origin :][:length]))
        fields = self._track_rows(samples, lock, rows)
        return WifiObservation(
            waveform=waveform, settings=self.settings, length=length, rate=rate, length_bytes=length_bytes, **fields
        )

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
        waveform, windows = self.waveform, observation.windows
        sent = self._training(len(windows) - _SIGNAL)
        signal = _equalised(waveform, windows[:_DATA], observation.channel)
        data = wifi_bits.decide(symbols.reshape(-1, DATA_TONES), observation.rate)
        sent[0][_SIGNAL:, waveform.data_columns] = np.concatenate([wifi_bits.decide(signal, BASE_RATE), data])
        return self._refit_to_tones(observation, sent)

    def refit_to(self, observation: WifiObservation, means: Samples, doubt: float) -> WifiObservation:
        return self.refit(observation, means, 0)

    def reveal(self, samples: Samples, links: Sequence[TrueLink], noise_power: float) -> WifiObservation:
        raise InputError("scheme wifi is never simulated, so its links have no true values")

    def _training(self, rows: int) -> Samples:
        waveform = self.waveform
        training = waveform.long_training[:, waveform.tones[0]]
        return np.concatenate([training, training, waveform.pilots(rows)])[None]

    def _track_rows(self, samples: Samples, lock: Lock, rows: int) -> dict[str, Any]:
        waveform = self.waveform
        training = waveform.preamble_length - waveform.size * np.array([2, 1])
        starts = np.concatenate([training, waveform.row_starts(rows)])
        return self._track(samples, lock, starts, np.arange(len(starts))[None], self._training(rows))

    def _read_signal(self, fields: dict[str, Any]) -> tuple[Rate, int] | None:
        """The rate and length in the first of three rows, or None if this is not an 802.11a/g frame."""
        tones, weights = (
            _equalised(self.waveform, fields["windows"], fields["channel"]),
            _weights(self.waveform, fields["channel"]),
        )
        signal = Soft(tones[0], 1 / (weights + 1e-12))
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
