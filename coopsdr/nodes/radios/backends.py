"""Opens the radio that a config names."""

from collections.abc import Mapping
from typing import Any

from coopsdr._support.errors import InputError
from coopsdr.nodes.names import DESTINATION
from coopsdr.nodes.radios.band import band_warnings
from coopsdr.nodes.radios.base import Duties, Radio
from coopsdr.nodes.radios.offset_tuning import OffsetTuned
from coopsdr.nodes.radios.pluto import limits
from coopsdr.nodes.radios.pluto.library import load_libiio
from coopsdr.nodes.radios.pluto.radio import PlutoRadio
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.nodes.radios.sim import SimRadio
from coopsdr.nodes.radios.soapy import makes
from coopsdr.nodes.radios.soapy.library import load_soapy
from coopsdr.nodes.radios.soapy.radio import SoapyRadio
from coopsdr.nodes.radios.soapy.terms import Range, safe_tx_gain_db
from coopsdr.nodes.sockets import Keys

_MOST_PLUTO_ANTENNAS = 2


def check_radios(settings: RadioSettings, nodes: list[str], antennas: int = 1) -> list[str]:
    """Raise InputError if the radios cannot be set up like this, without contacting any. Returns warnings."""
    nodes = settings.with_radios(nodes)
    plutos = [node for node in nodes if not settings.is_soapy(node)]
    if plutos:
        load_libiio()
        limits.check_ranges(settings, plutos)
    if DESTINATION in plutos and antennas > _MOST_PLUTO_ANTENNAS:
        raise InputError(f"antennas: a Pluto has at most {_MOST_PLUTO_ANTENNAS}; lower it, or use another radio")
    if len(plutos) < len(nodes):
        load_soapy()
    # Virtual radios get their URIs once the air has started.
    for node in filter(settings.is_real, nodes):
        if make := makes.make_in(uri_of(settings, node)):
            make.check(node, Duties(transmit=False, antennas=antennas) if node == DESTINATION else Duties())
    return [*(band_warnings(settings) if nodes else []), *(limits.warnings(settings, plutos) if plutos else [])]


def uri_of(settings: RadioSettings, node: str) -> str:
    return (makes if settings.is_soapy(node) else limits).uri_of(settings, node)


def check_distinct(settings: RadioSettings, nodes: list[str]) -> None:
    """``nodes`` are those of one host. iiod would let two of them share a radio without a word."""
    owners: dict[str, str] = {}
    for node in filter(settings.is_real, settings.with_radios(nodes)):
        if (other := owners.setdefault(uri := uri_of(settings, node), node)) != node:
            cure = "set radio.nodes.air.loopback" if settings.is_bridged else "give each its own under radio.nodes"
            raise InputError(f"{other} and {node} are the same radio, {uri}; {cure}")


def calibration_notice(settings: RadioSettings) -> str:
    return (
        f"each transmitter calibrates itself as it is set up, which sends a short burst near "
        f"{settings.hardware.carrier / 1e6:g} MHz at its own gain"
    )


def loudness_warnings(node: str, description: Mapping[str, Any]) -> list[str]:
    """A Soapy radio's scale is known only once it is open."""
    scale = description.get("tx_gain_range_db")
    if scale and description["tx_gain_db"] > safe_tx_gain_db(Range(*scale)):
        return [f"the transmit gain of {node} can damage a radio's input; put an attenuator in every cable"]
    return []


def open_radio(settings: RadioSettings, node: str, duties: Duties, air: str | None, keys: Keys | None) -> Radio:
    """``air`` is the address of the air process's sample socket."""
    if settings.offset_tuning:
        return OffsetTuned(open_radio(settings.hardware, node, duties, air, keys), duties)
    if settings.backend_of(node) != "sim":
        return (SoapyRadio if settings.is_soapy(node) else PlutoRadio)(settings, node, duties)
    assert air is not None
    return SimRadio(settings, node, duties, air, keys)
