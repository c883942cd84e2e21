"""What a stock Pluto can be set to, and what is unwise. Nothing here contacts a radio."""

import re

from coopsdr._support.errors import InputError
from coopsdr.nodes.radios.settings import NodeRadioSettings, RadioSettings

SAMPLE_RATES = (521e3, 61.44e6)
CARRIERS = (325e6, 3800e6)
BANDWIDTHS = (200e3, 20e6)
TX_GAINS_DB = (-89.75, 0.0)
SAFE_TX_GAIN_DB = -5
"""The output reaches about +7 dBm, and the input is safe to about +2.5 dBm."""

_ISM_BANDS = ((433.05e6, 434.79e6), (902e6, 928e6), (2400e6, 2500e6))
_USB_SAMPLE_RATE = 5e6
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
        own, (tx_gain_db, rx_gain_db) = settings.nodes.get(node, NodeRadioSettings()), settings.gains_db(node)
        for key, gain_db, limits in (
            ("tx_gain_db", tx_gain_db, TX_GAINS_DB),
            ("rx_gain_db", rx_gain_db, rx_gains_db(settings.carrier)),
        ):
            section = "radio" if getattr(own, key) is None else f"radio.nodes.{node}"
            _check(f"{section}.{key}", gain_db, list(limits), "dB")


def uri_of(settings: RadioSettings, node: str) -> str:
    key, uri = f"radio.nodes.{node}.uri", settings.nodes.get(node, NodeRadioSettings()).uri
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
    if not any(low <= settings.carrier <= high for low, high in _ISM_BANDS):
        bands = ", ".join(f"{low / 1e6:g}–{high / 1e6:g}" for low, high in _ISM_BANDS)
        found.append(
            f"radio.carrier: {settings.carrier / 1e6:g} MHz is outside the ISM bands ({bands} MHz); "
            "use cables, not antennas, unless you hold a licence for it"
        )
    if settings.sample_rate > _USB_SAMPLE_RATE:
        found.append(
            f"radio.sample_rate: a Pluto's USB carries about {_USB_SAMPLE_RATE / 1e6:g} MS/s, so a real one will lose "
            "samples; lower it"
        )
    if loud := [node for node in nodes if settings.gains_db(node)[0] > SAFE_TX_GAIN_DB]:
        found.append(
            f"the transmit gain of {', '.join(loud)} can damage a Pluto's input; put an attenuator in every cable"
        )
    return found


def _check(key: str, value: float, limits: list[float], unit: str) -> None:
    if not limits[0] <= value <= limits[1]:
        raise InputError(f"{key}: {value:g} {unit} is outside a Pluto's range; choose {limits[0]:g} to {limits[1]:g}")
