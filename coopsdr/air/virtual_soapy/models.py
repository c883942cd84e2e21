"""The radios that a virtual Soapy radio can play, as their drivers present them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from coopsdr.nodes.radios.soapy.terms import RX, TX, Range, default_gains_db


@dataclass(frozen=True)
class Model:
    driver: str
    driver_key: str
    hardware_key: str
    serial_key: str
    """Of its hardware info. The RTL-SDR's driver gives no serial number there."""
    channels: Mapping[int, int]
    """By direction, as are the next three."""
    ports: Mapping[int, list[str]]
    """The first is the one that the driver selects."""
    gains_db: Mapping[int, Range]
    bandwidths: Mapping[int, Range]
    gain_step_db: float
    carriers: Range
    rates: list[Range]
    nearest_rate: Callable[[float], float]
    full_scale: int
    """Of its native format: CS8 at 128, and otherwise CS16."""
    packet_samples: int
    stamps: Literal["hardware", "hardware with one channel", "host's count", "none"]
    reports_overflow: bool = True
    late_write_reports: float = 1.0
    """The share of late packets that are reported."""
    reports_underflow: bool = True
    holds_last_sample: bool = False
    calibrates_on_activation: bool = False
    needs_timed_start: bool = False
    has_agc: bool = False
    tx_delay_samples: float = 0.0
    """From a sample's timestamp to the antenna, through the filters of both directions. These figures are made up."""
    clock_sources: list[str] = field(default_factory=list)
    time_sources: list[str] = field(default_factory=list)

    @property
    def default_gains_db(self) -> tuple[float, float]:
        """At these it sends and hears as a `sim` radio does at its own."""
        return default_gains_db(self.gains_db.get(TX, Range(0, 0)), self.gains_db[RX])


def _both(value: Range) -> dict[int, Range]:
    return {TX: value, RX: value}


MODELS = {
    # A B210 with a fixed master clock of 32 MHz. X310s and N310s divide theirs in the same way.
    "usrp": Model(
        driver="uhd",
        driver_key="b200",
        hardware_key="B210",
        serial_key="mboard_serial",
        channels={TX: 2, RX: 2},
        ports={TX: ["TX/RX"], RX: ["RX2", "TX/RX"]},
        gains_db={TX: Range(0, 89.75), RX: Range(0, 76)},
        bandwidths=_both(Range(200e3, 56e6)),
        gain_step_db=0.25,
        carriers=Range(70e6, 6e9),
        rates=[Range(62.5e3, 32e6)],
        nearest_rate=lambda rate: 32e6 / round(32e6 / rate),
        full_scale=32768,
        packet_samples=2040,
        stamps="hardware",
        needs_timed_start=True,
        tx_delay_samples=38.4,
        clock_sources=["internal", "external"],
        time_sources=["none", "internal", "external"],
    ),
    "bladerf": Model(
        driver="bladerf",
        driver_key="bladeRF",
        hardware_key="bladerf2",
        serial_key="serial",
        channels={TX: 2, RX: 2},
        ports={TX: ["TX"], RX: ["RX"]},
        gains_db={TX: Range(-23.75, 66), RX: Range(-15, 60)},
        bandwidths=_both(Range(200e3, 56e6)),
        gain_step_db=1,
        carriers=Range(70e6, 6e9),
        rates=[Range(520_834, 61.44e6)],
        nearest_rate=round,
        full_scale=2048,
        packet_samples=4096,
        stamps="hardware with one channel",
        has_agc=True,
        tx_delay_samples=21.7,
        clock_sources=["internal", "ref_in"],
    ),
    "lime": Model(
        driver="lime",
        driver_key="FX3",
        hardware_key="LimeSDR-USB",
        serial_key="boardSerialNumber",
        channels={TX: 2, RX: 2},
        ports={TX: ["BAND1", "BAND2", "NONE"], RX: ["LNAL", "LNAH", "LNAW", "NONE"]},
        gains_db={TX: Range(-12, 64), RX: Range(-12, 61)},
        bandwidths={TX: Range(5e6, 130e6), RX: Range(1.4e6, 130e6)},
        gain_step_db=1,
        carriers=Range(100e3, 3.8e9),
        rates=[Range(100e3, 61.44e6)],
        nearest_rate=float,
        full_scale=32767,
        packet_samples=1020,
        stamps="hardware",
        reports_overflow=False,
        late_write_reports=0.5,
        reports_underflow=False,
        holds_last_sample=True,
        calibrates_on_activation=True,
        tx_delay_samples=74.2,
    ),
    "hackrf": Model(
        driver="hackrf",
        driver_key="HackRF",
        hardware_key="HackRF One",
        serial_key="serial",
        channels={TX: 1, RX: 1},
        ports={TX: ["TX/RX"], RX: ["TX/RX"]},
        gains_db={TX: Range(0, 61), RX: Range(0, 116)},
        bandwidths=_both(Range(1.75e6, 28e6)),
        gain_step_db=1,
        carriers=Range(1e6, 6e9),
        rates=[Range(1e6, 20e6)],
        nearest_rate=float,
        full_scale=128,
        packet_samples=131072,
        stamps="none",
        reports_underflow=False,
    ),
    "rtl-sdr": Model(
        driver="rtlsdr",
        driver_key="RTLSDR",
        hardware_key="R820T",
        serial_key="",
        channels={TX: 0, RX: 1},
        ports={RX: ["RX"]},
        gains_db={RX: Range(0, 49.6)},
        bandwidths={RX: Range(0, 8e6)},
        gain_step_db=1,
        carriers=Range(24e6, 1764e6),
        rates=[Range(225_001, 300_000), Range(900_001, 3.2e6)],
        # Its resampler divides 28.8 MHz by a number with 20 fractional bits.
        nearest_rate=lambda rate: 28.8e6 * 2**20 / int(28.8e6 * 2**20 / rate),
        full_scale=128,
        packet_samples=131072,
        stamps="host's count",
        has_agc=True,
    ),
}
