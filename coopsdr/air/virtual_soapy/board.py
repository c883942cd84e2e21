"""A virtual Soapy radio's settings. A refusal is a ValueError, which the client gets as its driver's exception."""

import secrets
from collections import deque
from dataclasses import dataclass

from coopsdr.air.hardware import Crystal
from coopsdr.air.medium import Medium
from coopsdr.air.virtual_soapy.models import Model
from coopsdr.air.virtual_soapy.streams import Receiver, Transmitter
from coopsdr.nodes.radios.settings import DEFAULT_RX_GAIN_DB, DEFAULT_TX_GAIN_DB, RadioSettings
from coopsdr.nodes.radios.soapy.terms import RX, TX

_MOST_STEP_SAMPLES = 8192
_SHARED_REFERENCE = Crystal(0.0, 0.0)
_UNCALIBRATED_DB, _UNCALIBRATED_LEAK_DB = 10, 15
# SoapyRemote gives up on a server after 0.1 s, and a busy host takes longer than that.
_PATIENCE_US = 20_000_000


@dataclass
class Channel:
    port: str
    gain_db: float
    agc: bool = False
    bandwidth: float = 0.0
    removes_dc: bool = True


class SoapyBoard:
    def __init__(self, medium: Medium, node: str, seed: int, model: Model, radio: RadioSettings) -> None:
        """The cables are on the channels and ports that ``radio`` names, and the others hear and send nothing."""
        self.node, self.model, self._cabling = node, model, radio.of(node)
        self._station = station = medium.stations[node]
        self.serial = f"virtual-{node}-{secrets.token_hex(4)}"
        step_samples = min(radio.hardware.buffer_samples // 2, _MOST_STEP_SAMPLES)
        self.receiver = Receiver(medium, node, model, step_samples)
        self.transmitter = Transmitter(medium, node, model, seed)
        self.receiver.on_gap = self.transmitter.excuse
        self.streams: dict[int, Receiver | Transmitter] = {RX: self.receiver, TX: self.transmitter}
        self.tunings = {RX: station.rx, TX: station.tx}
        # As an earlier program may have left it: at full gain, and with automatic gain where there is any.
        self.channels = {
            direction: [
                Channel(model.ports[direction][0], model.gains_db[direction].high, model.has_agc and direction == RX)
                for _ in range(count)
            ]
            for direction, count in model.channels.items()
        }
        self.clock_source, self.time_source = ((each or [""])[0] for each in (model.clock_sources, model.time_sources))
        self._own_crystal = station.crystal
        self._calibrated_at: tuple[float, float] | None = None
        self.owner: object | None = None
        self.expected: deque[object] = deque()
        """The connections that a client is about to make for a stream."""
        for tuning in self.tunings.values():
            tuning.carrier = model.carriers.clamp(100e6)
        self.set_rate(RX, 2e6)
        self.apply()

    is_lining_up = False

    @property
    def muted(self) -> bool:
        return not self._station.keyed

    @property
    def is_locked(self) -> bool:
        return self.clock_source in self.model.clock_sources[:1] or self._station.settings.reference_cable

    def uri(self, host: str, port: int) -> str:
        return f"driver=remote,remote=tcp://{host}:{port},remote:prot=tcp,remote:timeout={_PATIENCE_US}"

    def channel(self, direction: int, number: int) -> Channel:
        if number not in range(len(self.channels.get(direction, ()))):
            raise ValueError(f"no channel {number} in that direction")
        return self.channels[direction][number]

    def set_rate(self, direction: int, rate: float) -> None:
        """Both directions have one sample clock."""
        nearest = min((each.clamp(rate) for each in self.model.rates), key=lambda each: abs(each - rate))
        if (taken := float(self.model.nearest_rate(nearest))) != self.tunings[direction].sample_rate:
            if any(stream.active for stream in self.streams.values()):
                raise ValueError("the rate cannot change under an active stream")
            for tuning in self.tunings.values():
                tuning.sample_rate = taken

    def set_carrier(self, direction: int, carrier: float) -> None:
        self.tunings[direction].carrier = float(self.model.carriers.clamp(carrier))
        (self._station.rx_chain if direction == RX else self._station.tx_chain).retune()

    def set_gain(self, direction: int, number: int, gain_db: float) -> None:
        channel, step = self.channel(direction, number), self.model.gain_step_db
        if not channel.agc:
            channel.gain_db = self.model.gains_db[direction].clamp(round(gain_db / step) * step)

    def calibrate(self) -> None:
        if self.model.calibrates_on_activation:
            self._calibrated_at = self._station.tx.carrier, self._station.tx.gain_db

    def release(self) -> None:
        for stream in self.streams.values():
            stream.close()
        self.owner, self.transmitter.held = None, 0j
        self.expected.clear()
        self.apply()

    def apply(self) -> None:
        """Set the radio in the air as its settings now are."""
        station, (tx_default_db, rx_default_db) = self._station, self.model.default_gains_db
        follows = self.clock_source not in ("", "internal") and self.is_locked
        station.crystal = _SHARED_REFERENCE if follows else self._own_crystal
        cabled = self.channels[RX][self._cabling.channel :][: len(station.antennas)] or self.channels[RX]
        self.receiver.antennas = [self._antenna(RX, number) for number in self.receiver.channels]
        station.rx.gain_db = DEFAULT_RX_GAIN_DB + cabled[0].gain_db - rx_default_db
        station.second_gain_db = cabled[-1].gain_db - cabled[0].gain_db
        station.agc_db = (0, 70) if cabled[0].agc else None
        sending = self.transmitter.channels[:1] if self.transmitter.active or self.transmitter.held else []
        station.keyed = any(self._antenna(TX, number) == 0 for number in sending)
        for number in self.transmitter.channels[:1]:
            station.tx.gain_db = DEFAULT_TX_GAIN_DB + self.channels[TX][number].gain_db - tx_default_db
        carrier, gain_db = self._calibrated_at or (station.tx.carrier, station.tx.gain_db)
        stale = carrier != station.tx.carrier or station.tx.gain_db > gain_db + _UNCALIBRATED_DB
        station.extra_leak_db = _UNCALIBRATED_LEAK_DB * stale

    def _antenna(self, direction: int, number: int) -> int | None:
        port = (self._cabling.rx_port if direction == RX else self._cabling.tx_port) or self.model.ports[direction][0]
        antenna = number - self._cabling.channel
        is_cabled = self.channels[direction][number].port == port and antenna in range(len(self._station.antennas))
        return antenna if is_cabled else None
