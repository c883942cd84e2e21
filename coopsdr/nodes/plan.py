"""What every node works out for itself from the settings: the three waveforms, and when each is on the air.

The source sends once per ``period``. Relays send ``turnaround`` after the source did, which falls between two later
source frames. All times are in samples of the source's clock.
"""

import math
from functools import cached_property

import numpy as np

from coopsdr._support.errors import InputError
from coopsdr.nodes.settings import NetworkSettings
from coopsdr.receiver.combining import Timing
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.warm_up import warm_up
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.keystream import random_uniform
from coopsdr.waveform.resample import REACH
from coopsdr.waveform.slotted import probe_waveform, source_waveform

_USUAL_TURNAROUND_SECONDS = 0.131
_GUARD_SYMBOLS = 24
# Probes must be timed right through echoes as long as an OFDM prefix.
_PROBE_RECEIVER = ReceiverSettings(max_spread_symbols=8)


class Plan:
    def __init__(self, settings: NetworkSettings) -> None:
        self.settings, self.antennas = settings, settings.antennas
        self.relayed = settings.relayed_waveform()
        self.direct = source_waveform(settings.frame, self.relayed.packet.payload_bytes)
        self.probe = probe_waveform(settings.frame)
        self.block = settings.radio.buffer_samples
        self.probe_slot = 2 * self.probe.length
        delays = max(map(abs, settings.relay.delays_samples), default=0)
        tails = self.direct.margin + self.relayed.margin + REACH
        self._guard = tails + math.ceil(delays) + _GUARD_SYMBOLS * self.direct.samples_per_symbol

    def decoder(self, waveform: Waveform) -> Decoder:
        """The `receiver` settings are for the relays' frames. The source's frames and probes have their own."""
        own = _PROBE_RECEIVER if waveform is self.probe else ReceiverSettings()
        own = own.model_copy(update={"cancel_tones": self.settings.receiver.cancel_tones})
        return Decoder(
            waveform,
            self.settings.destination_receiver() if waveform is self.relayed else own,
            sample_rate=self.settings.radio.sample_rate,
        )

    def warm_up(self, *waveforms: Waveform, antennas: int = 1) -> None:
        for waveform in waveforms:
            warm_up(self.decoder(waveform), self.settings.receiver.combine, antennas)

    def latency(self, waveform: Waveform) -> int:
        """The most samples from the start of a frame to the end of the block after which it is reported."""
        front_end = self.decoder(waveform).front_end
        return front_end.training_length + front_end.chunk + front_end.lookahead + self.block

    @cached_property
    def relayed_data(self) -> range:
        """The samples of a relayed frame that follow its opening training."""
        return range(self.decoder(self.relayed).front_end.training_length, self.relayed.length)

    @property
    def lead(self) -> int:
        """The most samples from the end of the block just read to the end of the block written next."""
        return (self.settings.radio.buffers + 1) * self.block

    @cached_property
    def turnaround(self) -> int:
        rate, wanted_ms = self.settings.radio.sample_rate, self.settings.relay.turnaround_ms
        least = max(self.latency(self.direct), self.latency(self.probe)) + self.lead - self.block + self._guard
        if wanted_ms is None:
            return max(round(_USUAL_TURNAROUND_SECONDS * rate), least + self.block)
        if wanted_ms * rate / 1e3 < least:
            raise InputError(
                f"relay.turnaround_ms: these frames and buffers need at least {math.ceil(1e3 * least / rate)}; "
                "raise it, or lower radio.buffer_samples"
            )
        return round(wanted_ms * rate / 1e3)

    @cached_property
    def period(self) -> int:
        return self._interleave(self.direct.length, self.relayed.length)

    @property
    def combining(self) -> Timing | None:
        """When the relays' copy of a frame follows the source's, if the two are to be combined."""
        if not self.settings.receiver.combine:
            return None
        return Timing(self.turnaround, self.period // 4, self.latency(self.relayed) - self.block)

    @cached_property
    def beacon_period(self) -> int:
        return self._interleave(self.probe.length, self.settings.relays * self.probe_slot)

    def answer_delay(self, relay: int, beacon: int) -> int:
        """When ``relay`` answers a beacon. The order changes, so that one out of line does not always hit another."""
        order = random_uniform(f"answer-order/{beacon}", self.settings.relays).argsort()
        return self.turnaround + int(order[relay - 1]) * self.probe_slot

    def local_samples(self, source_samples: float, source_cfo: float) -> float:
        """How many samples a node counts while the source counts ``source_samples``.

        One crystal drives both carrier and sampling, so the source's CFO, in cycles per sample, gives the ratio.
        """
        radio = self.settings.radio
        return source_samples / (1 + source_cfo * radio.sample_rate / radio.carrier)

    def _interleave(self, first: int, second: int) -> int:
        """The shortest period of bursts ``first`` long that leaves room for ``second`` one turnaround after each."""
        # Crystals at opposite ends of their range drift this far apart over a turnaround.
        guard = self._guard + math.ceil(1e-4 * self.turnaround)
        periods = first + second + 2 * guard + np.arange(self.turnaround + 1)
        phases = self.turnaround % periods
        return int(periods[((phases >= first + guard) & (phases + second + guard <= periods)).argmax()])
