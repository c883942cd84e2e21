"""The `radio` section of a config."""

from collections.abc import Iterable, Mapping
from typing import Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from coopsdr._support.settings import Decibels, Hertz, Settings
from coopsdr.nodes.names import AIR, DESTINATION

DEFAULT_TX_GAIN_DB = -30.0
DEFAULT_RX_GAIN_DB = 40.0
DEFAULT_GAINS_DB = DEFAULT_TX_GAIN_DB, DEFAULT_RX_GAIN_DB
"""Of Plutos and of `sim` radios, which have a Pluto's scale."""
OVERSAMPLING = 3
"""Of a radio under offset tuning."""

Backend = Literal["sim", "pluto", "virtual-pluto", "soapy", "virtual-soapy"]
GainKey = Literal["tx_gain_db", "rx_gain_db"]
GAIN_KEYS: tuple[GainKey, GainKey] = ("tx_gain_db", "rx_gain_db")
SOAPY_KEYS = ("channel", "rx_port", "tx_port", "clock_source", "time_source")
REAL = "real radios"

_VIRTUAL: dict[Backend, Backend] = {"pluto": "virtual-pluto", "soapy": "virtual-soapy"}


class NodeRadioSettings(Settings):
    uri: str | None = None
    """Which radio this node opens: a Pluto's libiio address, or a Soapy device's arguments. Real radios need one."""
    backend: Backend | None = None
    """In place of `radio.backend`. While that is virtual, a real back end here stands for its virtual one."""
    tx_gain_db: Decibels | None = None
    """In place of `radio.tx_gain_db`."""
    rx_gain_db: Decibels | None = None
    """In place of `radio.rx_gain_db`."""
    channel: int = Field(0, ge=0, le=63)
    """Soapy radios: the channel to use, from 0. Further `antennas` take the ones after it."""
    rx_port: str | None = None
    """Soapy radios: the antenna port to receive on, such as `RX2`. By default the driver's."""
    tx_port: str | None = None
    """Soapy radios: the antenna port to transmit on, such as `BAND2`. By default the driver's."""
    clock_source: str | None = None
    """Soapy radios: where the reference comes from, such as `external` for a shared 10 MHz."""
    time_source: str | None = None
    """Soapy radios: where the pulse per second comes from."""
    loopback: bool = False
    """For `air` alone: the destination is the same radio, over a cable."""


_NOTHING_OWN = NodeRadioSettings()


class RadioSettings(Settings):
    backend: Backend = "sim"
    """What every node drives. With `radio.nodes.air`, what that transmitter and the destination do."""
    sample_rate: Hertz = Field(1e6, ge=1, le=1e9)
    """Complex samples per second."""
    carrier: Hertz = Field(2.4e9, ge=1, le=1e12)
    """The centre frequency, in Hz."""
    tx_gain_db: Decibels | None = DEFAULT_TX_GAIN_DB
    """Transmit gain, on the maker's scale. `null` leaves each radio at a safe gain of its own, and is the default
    where there is a Soapy radio. On simulated radios `air.snr_db` holds at the default."""
    rx_gain_db: Decibels | None = DEFAULT_RX_GAIN_DB
    """Receive gain, likewise. On simulated radios the default leaves about 20 dB above the mean signal."""
    buffer_samples: int = Field(16384, ge=1024, le=2**20, multiple_of=2)
    """Samples in each block that is read or written."""
    buffers: int = Field(4, ge=3, le=64)
    """Blocks that are queued each way. The host may stall for one fewer."""
    quadrature_tracking: bool = True
    """A Pluto's running correction of its receiver's IQ imbalance. Turn it off if BPSK frames at zero CFO fail."""
    rf_dc_tracking: bool = True
    """A Pluto's running correction of DC in its receiver's front end."""
    baseband_dc_tracking: bool = True
    """A radio's running removal of DC after the ADC, which also takes a narrow notch out of the signal."""
    offset_tuning: bool = False
    """Keep the signal clear of the radios' DC notch and carrier leaks. They then run at three times `sample_rate`,
    tuned 0.75 `sample_rate` below `carrier`, and the signal is moved in software."""
    nodes: dict[str, NodeRadioSettings] = {}
    """Settings for single nodes, under `source`, `relay-1`, …, `destination`. With an entry `air`, the source and the
    relays are simulated, and that one transmitter sends what they would bring to the destination."""

    _headroom_db: dict[str, float] = PrivateAttr({})

    @model_validator(mode="after")
    def _leave_gains_to_each_make(self) -> Self:
        if any(map(self.is_soapy, [*self.nodes, AIR, DESTINATION])):
            self.__dict__.update({key: None for key in GAIN_KEYS if key not in self.model_fields_set})
        return self

    @property
    def hardware(self) -> Self:
        """What the radios themselves are set to, which differs only under offset tuning."""
        if not self.offset_tuning:
            return self
        rate, block = OVERSAMPLING * self.sample_rate, OVERSAMPLING * self.buffer_samples
        changes = {"sample_rate": rate, "carrier": self.carrier - rate / 4, "buffer_samples": block}
        return self.model_copy(update=changes | {"offset_tuning": False})

    @property
    def is_bridged(self) -> bool:
        """Whether the transmitter `air` sends what a simulated source and relays would bring to the destination."""
        return AIR in self.nodes and self._named_backend(AIR) != "sim"

    @property
    def loops_back(self) -> bool:
        return self.is_bridged and self.nodes[AIR].loopback

    @property
    def has_real(self) -> bool:
        return self.is_real(AIR if self.is_bridged else DESTINATION)

    @property
    def origin(self) -> str:
        """Which part of a run is real. It completes "a run on …"."""
        if not self.is_bridged:
            return REAL if self.has_real else "simulated radios"
        kind = "real" if self.has_real else "virtual"
        radios = f"one {kind} radio over a cable" if self.loops_back else f"a {kind} transmitter and a {kind} receiver"
        return f"{radios}, with the source, the relays and their fading simulated"

    def label(self, simulated: bool | None) -> str | None:
        """The same in short, for results that are ``simulated``, are not, or are of unknown origin."""
        real = "partly simulated" if self.is_bridged else REAL
        return {True: "simulated", False: real, None: None}[simulated]

    def of(self, node: str) -> NodeRadioSettings:
        return self.nodes.get(node, _NOTHING_OWN)

    def backend_of(self, node: str) -> Backend:
        """What the process of ``node`` drives. Under `loopback` the destination gets its samples from the air's."""
        if self.is_bridged and node != AIR and (node != DESTINATION or self.loops_back):
            return "sim"
        return self._named_backend(node)

    def _named_backend(self, node: str) -> Backend:
        backend = self.of(node).backend or self.backend
        return _VIRTUAL.get(backend, backend) if self.backend in _VIRTUAL.values() else backend

    def is_soapy(self, node: str) -> bool:
        return self.backend_of(node).endswith("soapy")

    def is_real(self, node: str) -> bool:
        return self.backend_of(node) in _VIRTUAL

    def with_radios(self, nodes: Iterable[str]) -> list[str]:
        """Those of ``nodes`` that open a radio, real or virtual, after `air` if that does."""
        return [node for node in dict.fromkeys([*[AIR] * self.is_bridged, *nodes]) if self.backend_of(node) != "sim"]

    def with_uris(self, uris: Mapping[str, str]) -> Self:
        nodes = {node: self.of(node).model_copy(update={"uri": uri}) for node, uri in uris.items()}
        return self.model_copy(update={"nodes": self.nodes | nodes})

    def louder(self, nodes: Iterable[str], decibels: float) -> Self:
        copy = self.model_copy()
        copy._headroom_db = self._headroom_db | {node: self.headroom_db(node) + decibels for node in nodes}
        return copy

    def headroom_db(self, node: str) -> float:
        """What ``louder`` has added to the transmit gain of ``node``."""
        return self._headroom_db.get(node, 0.0)

    def gain_key(self, node: str, key: GainKey) -> str | None:
        """The config's key that sets this gain of ``node``, or None if its radio's default holds."""
        return next((name for name, value in self._gain_choices(node, key) if value is not None), None)

    def gains_db(self, node: str, defaults: tuple[float, float] = DEFAULT_GAINS_DB) -> tuple[float, float]:
        """The transmit and the receive gain of ``node``, whose radio has these ``defaults``."""
        tx_gain_db, rx_gain_db = (
            next((value for _, value in self._gain_choices(node, key) if value is not None), default)
            for key, default in zip(GAIN_KEYS, defaults, strict=True)
        )
        return tx_gain_db + self.headroom_db(node), rx_gain_db

    def _gain_choices(self, node: str, key: GainKey) -> list[tuple[str, float | None]]:
        owners = [DESTINATION, AIR] if self.loops_back and node == AIR and key == "rx_gain_db" else [node]
        choices = [(f"radio.nodes.{owner}.{key}", getattr(self.of(owner), key)) for owner in owners]
        if self.is_bridged and node not in (AIR, DESTINATION):
            return choices
        return [*choices, (f"radio.{key}", getattr(self, key))]
