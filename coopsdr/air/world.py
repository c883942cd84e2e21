"""The part of a config that the simulated world is given."""

from typing import Self

from pydantic import Field, model_validator

from coopsdr.air.settings import AirSettings
from coopsdr.air.virtual_soapy.models import MODELS, Model
from coopsdr.nodes.emulation import HEADROOM_DB, EmulateSettings
from coopsdr.nodes.names import AIR, DESTINATION, node_names, relay_number
from coopsdr.nodes.radios.settings import DEFAULT_GAINS_DB, RadioSettings
from coopsdr.nodes.radios.soapy.makes import make_in
from coopsdr.nodes.settings import NetworkSettings


class World(NetworkSettings):
    seed: int = Field(1, ge=0, lt=2**64)
    """Decides the payloads, and everything that is random in the air or emulated."""
    air: AirSettings = AirSettings()
    emulate: EmulateSettings = EmulateSettings()

    @model_validator(mode="after")
    def _check_backends(self) -> Self:
        radio, nodes = self.radio, node_names(self.relays)
        if strays := [node for node, own in radio.nodes.items() if own.loopback and node != AIR]:
            raise ValueError(f"radio.nodes.{strays[0]}.loopback: only the transmitter `air` can loop back")
        if radio.is_bridged and self.antennas > 1:
            raise ValueError("antennas: one transmitter cannot give several antennas their own fades; set it to 1")
        first, *others = radio.with_radios(nodes) if radio.is_bridged else nodes
        for node in [DESTINATION] if radio.is_bridged and not radio.loops_back else others:
            kinds = {(radio.backend_of(each) == "sim", radio.is_real(each)) for each in (first, node)}
            if len(kinds) > 1:
                raise ValueError(
                    f"radio.nodes: {first} is on {radio.backend_of(first)} and {node} on {radio.backend_of(node)}, "
                    "so they share no air; use real radios for all, virtual ones for all, or sim"
                )
        return self

    @model_validator(mode="after")
    def _check_headroom(self) -> Self:
        plutos = [node for node in node_names(self.relays) if self.radio.backend_of(node).endswith("pluto")]
        for node in filter(self.emulate.of, plutos):
            if self.radio.gains_db(node)[0] > -HEADROOM_DB:
                raise ValueError(
                    f"emulate: the fades' peaks need {HEADROOM_DB} dB of a Pluto's transmit gain; "
                    f"set the tx_gain_db of {node} to −{HEADROOM_DB} or less"
                )
        for relay in filter(relay_number, plutos if self.relay_headroom_db else []):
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

    @property
    def radio_nodes(self) -> list[str]:
        """Those that open a radio, real or virtual."""
        return self.radio.with_radios(node_names(self.relays))

    def model_of(self, node: str) -> Model:
        """What the virtual Soapy radio of ``node`` plays."""
        make = make_in(self.radio.of(node).uri)
        is_told = node in self.air.radios and "model" in self.air.radios[node].model_fields_set
        return MODELS[make.name if make and not is_told else self.air.radio(node).model]

    def extra_gains_db(self, node: str) -> tuple[float, float]:
        """How far the transmit and the receive gain of ``node`` are above those at which `air.snr_db` holds."""
        if self.radio.is_bridged and node == DESTINATION:
            rx_gain_db = self._extra_gains_db(AIR if self.radio.loops_back else node)[1]
            return 0.0, rx_gain_db
        return self._extra_gains_db(node)

    def _extra_gains_db(self, node: str) -> tuple[float, float]:
        defaults = self.model_of(node).default_gains_db if self.radio.is_soapy(node) else DEFAULT_GAINS_DB
        tx_gain_db, rx_gain_db = self.radio.gains_db(node, defaults)
        return tx_gain_db - defaults[0], rx_gain_db - defaults[1]
