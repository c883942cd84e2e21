"""Opens the radio that a config names."""

from coopsdr._errors import InputError
from coopsdr.nodes.radios.base import Duties, Radio
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.nodes.radios.sim import SimRadio
from coopsdr.nodes.sockets import Keys


def check_radios(settings: RadioSettings, nodes: list[str]) -> list[str]:
    """Raise InputError if the radios cannot be set up like this, without contacting any. Returns warnings."""
    if settings.backend != "sim":
        raise InputError(f"radio.backend: {settings.backend} is not available")
    return []


def open_radio(settings: RadioSettings, node: str, duties: Duties, air: str | None, keys: Keys | None) -> Radio:
    """``air`` is the address of the air process's sample socket."""
    assert air is not None
    return SimRadio(settings, node, duties, air, keys)
