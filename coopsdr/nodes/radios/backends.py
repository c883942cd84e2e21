"""Opens the radio that a config names."""

from coopsdr.nodes.radios.base import Duties, Radio
from coopsdr.nodes.radios.offset_tuning import OffsetTuned
from coopsdr.nodes.radios.pluto import limits
from coopsdr.nodes.radios.pluto.library import load_libiio
from coopsdr.nodes.radios.pluto.radio import PlutoRadio
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.nodes.radios.sim import SimRadio
from coopsdr.nodes.sockets import Keys


def check_radios(settings: RadioSettings, nodes: list[str]) -> list[str]:
    """Raise InputError if the radios cannot be set up like this, without contacting any. Returns warnings."""
    if settings.backend == "sim":
        return []
    load_libiio()
    limits.check_ranges(settings, nodes)
    # Virtual Plutos get their URIs once the air has started.
    for node in nodes if settings.backend == "pluto" else []:
        limits.uri_of(settings, node)
    return limits.warnings(settings, nodes)


def calibration_notice(settings: RadioSettings) -> str:
    return (
        f"each transmitter calibrates itself as it is set up, which sends a short burst near "
        f"{settings.hardware.carrier / 1e6:g} MHz at its own gain"
    )


def open_radio(settings: RadioSettings, node: str, duties: Duties, air: str | None, keys: Keys | None) -> Radio:
    """``air`` is the address of the air process's sample socket."""
    if settings.offset_tuning:
        return OffsetTuned(open_radio(settings.hardware, node, duties, air, keys), duties)
    if settings.backend != "sim":
        return PlutoRadio(settings, node, duties)
    assert air is not None
    return SimRadio(settings, node, duties, air, keys)
