"""The devices, channels and attributes of a Rev. C Pluto, with their values at power-on.

As on the board, an attribute is a file, and channels of one kind share some. The device-tree settings (the debug
attributes `adi,…`) are left out. A value of None cannot be read.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

PHY, XADC, TX_CORE, RX_CORE = "ad9361-phy", "xadc", "cf-ad9361-dds-core-lpc", "cf-ad9361-lpc"
CRYSTAL_HZ = 40_000_000

Values = Mapping[str, str | None]


class File(NamedTuple):
    device: str
    name: str


@dataclass(frozen=True)
class _Channel:
    direction: str
    id: str
    own: Values
    shared: Values = field(default_factory=dict)
    name: str = ""
    sample_format: str = ""

    def files(self) -> Iterator[tuple[str, str, str | None]]:
        """Each attribute's name, file and value."""
        prefix = self.direction.removesuffix("put")
        for attribute, value in self.own.items():
            yield attribute, "_".join(filter(None, (prefix, self.id, self.name, attribute))), value
        for attribute, value in self.shared.items():
            yield attribute, f"{prefix}_{self.id.rstrip('0123456789')}_{attribute}", value


@dataclass(frozen=True)
class _Device:
    name: str
    channels: list[_Channel]
    attributes: Values = field(default_factory=dict)
    buffer: Values = field(default_factory=dict)
    debug: Values = field(default_factory=dict)


def _transceiver(radios: int) -> _Device:
    both = {"filter_fir_en": "0", "rf_bandwidth": "18000000", "sampling_frequency": "30720000"}
    both |= {"sampling_frequency_available": "[2083333 1 61440000]"}
    ports = [f"{port}_BALANCED" for port in "ABC"] + [f"{port}_{pin}" for port in "ABC" for pin in "NP"]
    inputs = both | {f"{loop}_tracking_en": "1" for loop in ("bb_dc_offset", "quadrature", "rf_dc_offset")}
    inputs |= {
        "gain_control_mode_available": "manual fast_attack slow_attack hybrid",
        "rf_bandwidth_available": "[200000 1 56000000]",
        "rf_port_select_available": " ".join([*ports, "TX_MONITOR1", "TX_MONITOR2", "TX_MONITOR1_2"]),
    }
    outputs = both | {"rf_bandwidth_available": "[200000 1 40000000]", "rf_port_select_available": "A B"}
    receiver = {"gain_control_mode": "slow_attack", "rf_port_select": "A_BALANCED", "rssi": "110.00 dB"}
    receiver |= {"hardwaregain": "71.000000 dB", "hardwaregain_available": "[-3 1 71]"}
    transmitter = {"rf_port_select": "A", "rssi": "0.00 dB"}
    transmitter |= {"hardwaregain": "-10.000000 dB", "hardwaregain_available": "[-89.750000 0.250000 0.000000]"}
    oscillator: dict[str, str | None] = dict.fromkeys(("external", "fastlock_load", "fastlock_store", "powerdown"), "0")
    oscillator |= {"fastlock_recall": None, "fastlock_save": "0 " + ",".join("0" * 16)}
    oscillator |= {"frequency_available": "[325000000 1 3800000000]"}
    channels = [
        *(_Channel("input", f"voltage{n}", receiver, inputs) for n in range(radios)),
        *(_Channel("output", f"voltage{n}", transmitter, outputs) for n in range(radios)),
        _Channel("output", "altvoltage0", oscillator | {"frequency": "2400000000"}, name="RX_LO"),
        _Channel("output", "altvoltage1", oscillator | {"frequency": "2450000000"}, name="TX_LO"),
        _Channel("input", "out", {"voltage_filter_fir_en": "0"}),
        _Channel("input", "temp0", {"input": "35000"}),
        _Channel("input", "voltage2", {"offset": "57", "raw": "1000", "scale": "0.305250"}, inputs),
        *(_Channel("output", f"voltage{n}", {"raw": "306", "scale": "1.000000"}, outputs) for n in (2, 3)),
    ]
    attributes: dict[str, str | None] = {
        "calib_mode": "auto",
        "calib_mode_available": "auto manual manual_tx_quad tx_quad rf_dc_offs rssi_gain_step",
        "ensm_mode": "fdd",
        "ensm_mode_available": "sleep wait alert fdd pinctrl pinctrl_fdd_indep",
        "filter_fir_config": "FIR Rx: 0,0 Tx: 0,0",
        "rssi_gain_step_error": "lna_error: 0 0 0 0",
        "trx_rate_governor": "nominal",
        "trx_rate_governor_available": "nominal highest_osr",
        "xo_correction": str(CRYSTAL_HZ),
        "xo_correction_available": f"[{CRYSTAL_HZ - 8000} 1 {CRYSTAL_HZ + 8000}]",
    }
    attributes |= dict.fromkeys(("gain_table_config", "multichip_sync", "rx_path_rates", "tx_path_rates"))
    for tuning in ("coarse", "fine"):
        attributes |= {f"dcxo_tune_{tuning}": None, f"dcxo_tune_{tuning}_available": "[0 0 0]"}
    switches = "digital_tune calibration_switch_control multichip_sync bist_timing_analysis gpo_set bist_tone bist_prbs"
    debug: dict[str, str | None] = dict.fromkeys((*switches.split(), "loopback", "initialize"), "0")
    debug |= {"gaininfo_rx1": "71 76 0 0 0 0 0 0", "gaininfo_rx2": None, "direct_reg_access": "0x0"}
    return _Device(PHY, channels, attributes, debug=debug)


def _supply_monitor() -> _Device:
    volts = {"vccint": 1, "vccaux": 1.8, "vccbram": 1, "vccpint": 1, "vccpaux": 1.8, "vccoddr": 1.35}
    volts |= {"vrefp": 1.25, "vrefn": 0}
    channels = [
        _Channel("input", f"voltage{n}", {"raw": str(round(level * 4096 / 3)), "scale": "0.732421875"}, name=name)
        for n, (name, level) in enumerate(volts.items())
    ]
    channels.append(_Channel("input", "voltage8", {"raw": "3300", "scale": "0.244140625"}))
    channels.append(_Channel("input", "temp0", {"offset": "-2219", "raw": "2650", "scale": "123.040771484"}))
    return _Device(XADC, channels, {"sampling_frequency": "961538"})


def _cores(radios: int) -> list[_Device]:
    """The FPGA's ends of the two streams."""
    rate = {"sampling_frequency": "30720000"}
    rates = rate | {"sampling_frequency_available": "30720000 3840000 "}
    trim = {"calibphase": "0.000000", "calibscale": "1.000000"}
    buffer = {"data_available": "0", "length_align_bytes": "8", "watermark": "2048"}
    register, parts = {"direct_reg_access": "0x0"}, range(2 * radios)
    outputs = [_Channel("output", f"voltage{n}", trim, rates, sample_format="le:S16/16>>0") for n in parts]
    for n, name in enumerate(f"TX{k + 1}_{part}_F{tone}" for k in range(radios) for part in "IQ" for tone in "12"):
        tone = {"frequency": "9279985", "phase": "90000" if "_I_" in name else "0", "raw": "1", "scale": "0.000000"}
        outputs.append(_Channel("output", f"altvoltage{n}", tone, rate, name))
    own, shared = trim | {"calibbias": "0"}, {**rates, "samples_pps": None}
    inputs = [_Channel("input", f"voltage{n}", own, shared, sample_format="le:S12/16>>0") for n in parts]
    return [
        _Device(TX_CORE, outputs, buffer=buffer, debug=register),
        _Device(RX_CORE, inputs, buffer=buffer, debug=register | {"pseudorandom_err_check": "CH0 : PN9 : Out of Sync"}),
    ]


def _devices(radios: int) -> dict[str, _Device]:
    devices = [_transceiver(radios), _supply_monitor(), *_cores(radios)]
    return {f"iio:device{n}": device for n, device in enumerate(devices)}


DEVICE_NAMES = {alias: device.name for id, device in _devices(1).items() for alias in (id, device.name)}


def attributes_of(radios: int) -> tuple[dict[tuple[str, ...], dict[str, File]], dict[File, str | None]]:
    """The files of each group of attributes, under the words by which iiod names it, and each file's first value.

    ``radios`` is 2 for a board in the mode 2r2t, which has a second receiver and transmitter, and otherwise 1.
    """
    places: dict[tuple[str, ...], dict[str, File]] = {}
    values: dict[File, str | None] = {}
    for device in _devices(radios).values():
        groups: dict[tuple[str, ...], list[tuple[str, str, str | None]]] = {
            (): [(name, name, value) for name, value in device.attributes.items()],
            ("BUFFER",): [(name, f"buffer/{name}", value) for name, value in device.buffer.items()],
            ("DEBUG",): [(name, f"debug/{name}", value) for name, value in device.debug.items()],
        }
        for channel in device.channels:
            for alias in filter(None, (channel.id, channel.name)):
                groups[channel.direction.upper(), alias] = list(channel.files())
        for words, files in groups.items():
            places[device.name, *words] = {name: File(device.name, file) for name, file, _ in files}
            values |= {File(device.name, file): value for _, file, value in files}
    return places, values


PLACES, _ = attributes_of(2)
"""All that any board has."""

# libiio validates the description, and so needs its grammar.
_CHILDREN = {
    "context": "(device | context-attribute)*",
    "device": "(channel | attribute | debug-attribute | buffer-attribute)*",
    "channel": "(scan-element?, attribute*)",
}
_FIELDS = {
    "context": "name description",
    "context-attribute": "name value",
    "device": "id name",
    "channel": "id type name",
    "scan-element": "index format",
    "attribute": "name filename",
    "debug-attribute": "name",
    "buffer-attribute": "name",
}


def context_xml(serial: str, firmware: str, radios: int) -> str:
    root = Element("context", name="network", description="A virtual Pluto, simulated by coopsdr")
    for name, value in {
        "hw_model": "Analog Devices PlutoSDR Rev.C (Z7010-AD9363A)",
        "hw_model_variant": "0",
        "hw_serial": serial,
        "fw_version": firmware,
        "ad9361-phy,xo_correction": str(CRYSTAL_HZ),
        "ad9361-phy,model": "ad9363a" if radios == 1 else "ad9361",
        "local,kernel": "virtual",
    }.items():
        SubElement(root, "context-attribute", name=name, value=value)
    for id, device in _devices(radios).items():
        parent = SubElement(root, "device", id=id, name=device.name)
        for channel in device.channels:
            named = {"name": channel.name} if channel.name else {}
            element = SubElement(parent, "channel", named, id=channel.id, type=channel.direction)
            if channel.sample_format:
                SubElement(element, "scan-element", index=channel.id[-1], format=channel.sample_format)
            for name, file, _ in channel.files():
                SubElement(element, "attribute", name=name, filename=file)
        for kind, names in (("", device.attributes), ("buffer-", device.buffer), ("debug-", device.debug)):
            for name in names:
                SubElement(parent, f"{kind}attribute", name=name)
    grammar = "".join(
        f"<!ELEMENT {tag} {_CHILDREN.get(tag, 'EMPTY')}>"
        f"<!ATTLIST {tag} {' '.join(f'{name} CDATA #IMPLIED' for name in fields.split())}>"
        for tag, fields in _FIELDS.items()
    )
    return f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{grammar}]>{tostring(root, "unicode")}'
