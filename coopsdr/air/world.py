"""The part of a config that the simulated world is given."""

from typing import Self

from pydantic import Field, model_validator

from coopsdr.air.settings import AirSettings
from coopsdr.nodes.emulation import HEADROOM_DB, EmulateSettings
from coopsdr.nodes.names import node_names
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.nodes.settings import NetworkSettings


class World(NetworkSettings):
    seed: int = Field(1, ge=0, lt=2**64)
    """Decides the payloads, and everything that is random in the air or emulated."""
    air: AirSettings = AirSettings()
    emulate: EmulateSettings = EmulateSettings()

    @model_validator(mode="after")
    def _check_headroom(self) -> Self:
        for node in self.emulating if self.radio.backend != "sim" else []:
            if self.radio.gains_db(node)[0] > -HEADROOM_DB:
                raise ValueError(
                    f"emulate: the fades' peaks need {HEADROOM_DB} dB of a Pluto's transmit gain; "
                    f"set the tx_gain_db of {node} to −{HEADROOM_DB} or less"
                )
        relays = node_names(self.relays)[1:-1] if self.radio.backend != "sim" and self.relay_headroom_db else []
        for relay in relays:
            if (excess := self.driven_radio.gains_db(relay)[0]) > 0:
                raise ValueError(
                    f"relay.protocol: {self.relay.protocol} needs {self.relay_headroom_db} dB of a Pluto's transmit "
                    f"gain for its louder frames; lower the tx_gain_db of {relay} by {excess:g}"
                )
        return self

    @property
    def emulating(self) -> list[str]:
        return [node for node in node_names(self.relays) if self.emulate.of(node)]

    @property
    def driven_radio(self) -> RadioSettings:
        """``radio`` with the gains that make up for the headroom of emulated fading, and of the relays' protocol."""
        relays = node_names(self.relays)[1:-1] if self.relay_headroom_db else []
        return self.radio.louder(self.emulating, HEADROOM_DB).louder(relays, self.relay_headroom_db)
