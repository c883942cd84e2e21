"""What a stock Pluto can be set to, and what is unwise. Nothing here contacts a radio."""

import re

from coopsdr._support.errors import InputError
from coopsdr.nodes.radios.settings import GAIN_KEYS, SOAPY_KEYS, RadioSettings

SAMPLE_RATES = (521e3, 61.44e6)
CARRIERS = (325e6, 3800e6)
BANDWIDTHS = (200e3, 20e6)
TX_GAINS_DB = (-89.75, 0.0)
SAFE_TX_GAIN_DB = -5
"""The output reaches about +7 dBm, and the input is safe to about +2.5 dBm."""

USB_SAMPLE_RATE = 5e6
"""Of one controller: both directions of all its radios together."""
# Given a bare `ip:` or `usb:`, libiio takes whichever radio it finds.
_EXPLICIT_URI = re.compile(r"ip:[\w\[][!-~]*|usb:\d+\.\d+(\.\d+)?|serial:[!-~]+", re.ASCII)


def rx_gains_db(carrier: float) -> tuple[int, int]:
    """The receiver has a gain table per band."""
    return (-1, 73) if carrier <= 1300e6 else (-3, 71)


def check_ranges(settings: RadioSettings, nodes: list[str]) -> None:
    hardware, note = settings.hardware, " under offset tuning" if settings.offset_tuning else ""
    factor, shift = hardware.sample_rate / settings.sample_rate, settings.carrier - hardware.carrier
    rates, carriers = [rate / factor / 1e6 for rate in SAMPLE_RATES], [(each + shift) / 1e6 for each in CARRIERS]
    _check(f"radio.sample_rate{note}", settings.sample_rate / 1e6, rates, "MS/s")
    _check(f"radio.carrier{note}", settings.carrier / 1e6, carriers, "MHz")
    for node in nodes:
        own, limits = settings.of(node), (TX_GAINS_DB, rx_gains_db(settings.carrier))
        for key, gain_db, ends in zip(GAIN_KEYS, settings.gains_db(node), limits, strict=True):
            _check(settings.gain_key(node, key) or f"radio.{key}", gain_db, list(ends), "dB")
        if named := [key for key in SOAPY_KEYS if getattr(own, key)]:
            raise InputError(f"radio.nodes.{node}.{named[0]}: only Soapy radios have that choice; leave it out")


def uri_of(settings: RadioSettings, node: str) -> str:
    key, uri = f"radio.nodes.{node}.uri", settings.of(node).uri
    if not uri:
        raise InputError(
            f"{key}: every node needs the URI of its own Pluto, and {node} has none. Give it as usb:BUS.DEVICE.5 or "
            "ip:ADDRESS (`iio_info -S usb` lists them), or try without radios: --set radio.backend=virtual-pluto"
        )
    if not _EXPLICIT_URI.fullmatch(uri):
        raise InputError(f"{key}: {uri!r} does not name one radio; write usb:BUS.DEVICE.5 or ip:ADDRESS")
    return uri


def warnings(settings: RadioSettings, nodes: list[str]) -> list[str]:
    found = []
    if (load := 2 * settings.hardware.sample_rate) > USB_SAMPLE_RATE:
        found.append(
            f"radio.sample_rate: a relay's two streams need {load / 1e6:g} MS/s and USB carries about "
            f"{USB_SAMPLE_RATE / 1e6:g} in all, so a real Pluto will lose samples; lower it"
        )
    if loud := [node for node in nodes if settings.gains_db(node)[0] > SAFE_TX_GAIN_DB]:
        found.append(
            f"the transmit gain of {', '.join(loud)} can damage a Pluto's input; put an attenuator in every cable"
        )
    return found


def _check(key: str, value: float, limits: list[float], unit: str) -> None:
    if not limits[0] <= value <= limits[1]:
        raise InputError(f"{key}: {value:g} {unit} is outside a Pluto's range; choose {limits[0]:g} to {limits[1]:g}")
