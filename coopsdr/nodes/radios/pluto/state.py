"""A Pluto keeps its settings until it is unplugged, so all that we rely on is set, whatever the last program left."""

from collections.abc import Iterator
from typing import Any

from coopsdr.nodes.radios.pluto.limits import TX_GAINS_DB

_TRIMS = {"calibscale": "1.000000", "calibphase": "0.000000", "calibbias": "0"}


def channels(sdr: Any, output: bool) -> list[Any]:
    """The transceiver's receivers or transmitters: one, or two in the mode 2r2t."""
    return [each for name in ("voltage0", "voltage1") if (each := sdr._ctrl.find_channel(name, output)) is not None]


def power_down(sdr: Any, down: bool) -> None:
    """The transmit oscillator."""
    sdr._ctrl.find_channel("altvoltage1", True).attrs["powerdown"].value = str(int(down))


def mute(sdr: Any) -> None:
    """Without a buffer the DAC sends zeros, but the carrier still leaks, from a second transmitter too."""
    for transmitter in channels(sdr, output=True):
        transmitter.attrs["hardwaregain"].value = str(TX_GAINS_DB[0])
    power_down(sdr, True)


def reset(sdr: Any) -> None:
    """Leaves the radio muted and listening. Its `xo_correction` stays: that is its owner's calibration."""
    # Closing a transmit buffer selects the tone generators again, and then only their scale keeps them silent.
    for channel in sdr._txdac.channels:
        if channel.id.startswith("altvoltage"):
            channel.attrs["scale"].value = "0"
    # Asleep it refuses a gain, and in `fdd` it would transmit at the one that was left.
    if (mode := sdr._ctrl.attrs["ensm_mode"]).value != "fdd":
        mode.value = "alert"
    mute(sdr)
    for attribute, value in _usual(sdr):
        if attribute.value != value:
            attribute.value = value
    for switch in ("loopback", "rx_dec8_filter_en", "tx_int8_filter_en"):
        if getattr(sdr, switch):
            setattr(sdr, switch, 0)


def _usual(sdr: Any) -> Iterator[tuple[Any, str]]:
    """Attributes, each with its value."""
    phy = sdr._ctrl
    for name, value in {"ensm_mode": "fdd", "calib_mode": "auto", "trx_rate_governor": "nominal"}.items():
        yield phy.attrs[name], value
    # Every Soapy program powers this one down as it closes, and setting a carrier does not undo that.
    yield phy.find_channel("altvoltage0", True).attrs["powerdown"], "0"
    for name in ("altvoltage0", "altvoltage1"):
        yield phy.find_channel(name, True).attrs["external"], "0"
    for name in ("bist_tone", "bist_prbs"):
        if phy.debug_attrs[name].value != "0":
            yield phy.debug_attrs[name], "0 0 0 0" if name == "bist_tone" else "0"
    for receiver in channels(sdr, output=False):
        yield receiver.attrs["rf_port_select"], "A_BALANCED"
        yield receiver.attrs["gain_control_mode"], "manual"
    for transmitter in channels(sdr, output=True):
        yield transmitter.attrs["rf_port_select"], "A"
    for channel in (*sdr._rxadc.channels, *sdr._txdac.channels):
        yield from ((channel.attrs[name], value) for name, value in _TRIMS.items() if name in channel.attrs)
