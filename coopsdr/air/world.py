"""The part of a config that the simulated world is given."""

from pydantic import Field

from coopsdr.air.settings import AirSettings
from coopsdr.nodes.settings import NetworkSettings


class World(NetworkSettings):
    seed: int = Field(1, ge=0, lt=2**64)
    """Decides the payloads, and everything that is random in the air."""
    air: AirSettings = AirSettings()
