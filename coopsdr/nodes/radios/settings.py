"""The `radio` section of a config."""

from collections.abc import Iterable, Mapping
from typing import Literal, Self

from pydantic import Field

from coopsdr._support.settings import Decibels, Hertz, Settings

DEFAULT_TX_GAIN_DB = -30.0
DEFAULT_RX_GAIN_DB = 40.0
OVERSAMPLING = 3
"""Of a radio under offset tuning."""


class NodeRadioSettings(Settings):
    uri: str | None = None
    """The libiio address of this node's Pluto. The `pluto` back end needs one for every node."""
    tx_gain_db: Decibels | None = None
    """In place of `radio.tx_gain_db`."""
    rx_gain_db: Decibels | None = None
    """In place of `radio.rx_gain_db`."""


class RadioSettings(Settings):
    backend: Literal["sim", "pluto", "virtual-pluto"] = "sim"
    """What every node drives."""
    sample_rate: Hertz = Field(1e6, ge=1, le=1e9)
    """Complex samples per second."""
    carrier: Hertz = Field(2.4e9, ge=1, le=1e12)
    """The centre frequency, in Hz."""
    tx_gain_db: Decibels = DEFAULT_TX_GAIN_DB
    """Transmit gain. On simulated radios `air.snr_db` holds at the default."""
    rx_gain_db: Decibels = DEFAULT_RX_GAIN_DB
    """Receive gain. On simulated radios the default leaves about 20 dB above the mean signal."""
    buffer_samples: int = Field(16384, ge=1024, le=2**20, multiple_of=2)
    """Samples in each block that is read or written."""
    buffers: int = Field(4, ge=3, le=64)
    """Blocks that are queued each way. The host may stall for one fewer."""
    quadrature_tracking: bool = True
    """A Pluto's running correction of its receiver's IQ imbalance. Turn it off if BPSK frames at zero CFO fail."""
    rf_dc_tracking: bool = True
    """A Pluto's running correction of DC in its receiver's front end."""
    baseband_dc_tracking: bool = True
    """A Pluto's running removal of DC after the ADC, which also takes a narrow notch out of the signal."""
    offset_tuning: bool = False
    """Keep the signal clear of the radios' DC notch and carrier leaks. They then run at three times `sample_rate`,
    tuned 0.75 `sample_rate` below `carrier`, and the signal is moved in software."""
    nodes: dict[str, NodeRadioSettings] = {}
    """Settings for single nodes, under `source`, `relay-1`, …, `destination`."""

    @property
    def hardware(self) -> Self:
        """What the radios themselves are set to, which differs only under offset tuning."""
        if not self.offset_tuning:
            return self
        rate, block = OVERSAMPLING * self.sample_rate, OVERSAMPLING * self.buffer_samples
        changes = {"sample_rate": rate, "carrier": self.carrier - rate / 4, "buffer_samples": block}
        return self.model_copy(update=changes | {"offset_tuning": False})

    def with_uris(self, uris: Mapping[str, str]) -> Self:
        return self._with_each("uri", uris)

    def louder(self, nodes: Iterable[str], decibels: float) -> Self:
        return self._with_each("tx_gain_db", {node: self.gains_db(node)[0] + decibels for node in nodes})

    def _with_each(self, key: str, values: Mapping[str, object]) -> Self:
        nodes = {
            node: self.nodes.get(node, NodeRadioSettings()).model_copy(update={key: value})
            for node, value in values.items()
        }
        return self.model_copy(update={"nodes": self.nodes | nodes})

    def gains_db(self, node: str) -> tuple[float, float]:
        """The transmit and the receive gain of ``node``."""
        own = self.nodes.get(node, NodeRadioSettings())
        return (
            self.tx_gain_db if own.tx_gain_db is None else own.tx_gain_db,
            self.rx_gain_db if own.rx_gain_db is None else own.rx_gain_db,
        )
