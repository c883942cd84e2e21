"""What reading and writing a virtual Pluto's attributes does. A refusal is an OSError with the driver's code."""

import errno
import math
import re
import secrets
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.air.hardware import amplitude
from coopsdr.air.medium import Medium
from coopsdr.air.randomness import generator_for
from coopsdr.air.virtual_pluto.converters import Buffered, Receiver, Transmitter
from coopsdr.air.virtual_pluto.description import (
    CRYSTAL_HZ,
    PHY,
    PLACES,
    RX_CORE,
    TX_CORE,
    XADC,
    File,
    attributes_of,
    context_xml,
)
from coopsdr.air.virtual_pluto.left_over import left_over_state
from coopsdr.nodes.radios.pluto.device import OVERFLOW, STATUS_REGISTER, UNDERFLOW
from coopsdr.nodes.radios.pluto.limits import BANDWIDTHS, SAMPLE_RATES, rx_gains_db

_RX, _TX = PLACES[PHY, "INPUT", "voltage0"], PLACES[PHY, "OUTPUT", "voltage0"]
_RX2, _TX2 = PLACES[PHY, "INPUT", "voltage1"], PLACES[PHY, "OUTPUT", "voltage1"]
_RX_LO, _TX_LO = PLACES[PHY, "OUTPUT", "RX_LO"], PLACES[PHY, "OUTPUT", "TX_LO"]
_TONES = [PLACES[TX_CORE, "OUTPUT", f"altvoltage{n}"] for n in range(8)]
_MODE = File(PHY, "ensm_mode")
_CORES = {RX_CORE: PLACES[RX_CORE, "INPUT", "voltage0"], TX_CORE: PLACES[TX_CORE, "OUTPUT", "voltage0"]}
_FILTER_SWITCHES = (_RX["filter_fir_en"], _TX["filter_fir_en"], File(PHY, "in_out_voltage_filter_fir_en"))
_READ_ONLY = re.compile(r".*_available|.*_path_rates|rssi|input|gaininfo_rx.|length_align_bytes|samples_pps")
_LEAST_UNFILTERED_RATE = 25_000_000 // 12
_DEAF_TO_UNDERFLOW, _CALIBRATES_WHILE_OFF = ((0, 32), (0, 33)), (0, 30)
_CALIBRATING = ("rf_bandwidth", "filter_fir_en", "voltage_filter_fir_en")
_LONG_RETUNE_HZ = 100e6
# A calibration holds this far from its carrier and gain. Beyond, the default leak rises to the −42 dBc that ADI shows.
_CALIBRATED_HZ, _CALIBRATED_DB, _UNCALIBRATED_LEAK_DB = 10e6, 10, 15
_CARRIER_STEP_HZ = CRYSTAL_HZ / 8_388_593


def refusal(code: int = errno.EINVAL) -> OSError:
    return OSError(code, errno.errorcode[code])


class Board:
    def __init__(self, medium: Medium, node: str, seed: int) -> None:
        self.node = node
        self._station = medium.stations[node]
        settings, serial = self._station.settings, f"virtual-{node}-{secrets.token_hex(4)}"
        self.radios = int(settings.pluto_mode[0]) if settings.pluto_mode else min(len(self._station.antennas), 2)
        firmware = "v" + settings.firmware.removeprefix("v")
        self.xml = context_xml("" if settings.blank_serial else serial, firmware, self.radios)
        self._firmware = tuple(map(int, settings.firmware.removeprefix("v").split(".")))
        self.calibrated_at: tuple[float, float] | None = None
        """The carrier and the gain of the last transmit calibration since power-on."""
        self.receiver, self.transmitter = Receiver(medium, node, seed), Transmitter(medium, node, seed)
        self.converters: dict[str, Buffered] = {RX_CORE: self.receiver, TX_CORE: self.transmitter}
        self.transmitter.on_close = lambda: self.write(_TONES[0], "raw", "1")
        self.places, self._values = attributes_of(self.radios)
        self._filter_decimation = 0
        self._core_decimation = dict.fromkeys(_CORES, 1)
        self._addresses = dict.fromkeys((PHY, *_CORES), 0)
        if settings.left_over:
            state = left_over_state(generator_for(seed, f"left-over/{node}"))
            self._values |= {file: value for file, value in state.items() if file in self._values}
        self._station.rx.gain_db = self._get(_RX["hardwaregain"])
        self._apply()

    @property
    def muted(self) -> bool:
        return not self._station.keyed

    @property
    def is_lining_up(self) -> bool:
        idle = bool(self.transmitter.clients) and not self.transmitter.running
        return idle and self.receiver.running and not self.receiver.asked

    def uri(self, host: str, port: int) -> str:
        return f"ip:{host}:{port}"

    def read(self, place: Mapping[str, File], name: str) -> str:
        file = place[name]
        if name == "direct_reg_access":
            lost = self._addresses[file.device] == STATUS_REGISTER and self._flag(file.device)
            return f"0x{lost:X}"
        if file == _RX["hardwaregain"]:
            return f"{self._station.rx.gain_db:.6f} dB"
        if (value := self._values[file]) is None:
            raise refusal()
        return value

    def write(self, place: Mapping[str, File], name: str, text: str) -> None:
        file = place[name]
        if file.device == XADC or _READ_ONLY.fullmatch(name):
            raise refusal(errno.EACCES)
        if self._values[_MODE] == "sleep" and (name == "hardwaregain" or place in (_RX_LO, _TX_LO)):
            raise refusal()
        try:
            if name == "direct_reg_access":
                self._access_register(file.device, *(int(word, 0) for word in text.split()[:2] or [""]))
            else:
                self._store(file, name, text, self._values[place.get(f"{name}_available", file)] or "")
                try:
                    if name in _CALIBRATING or (name, text) == ("calib_mode", "tx_quad"):
                        self._calibrate()
                finally:
                    self._apply()
        except ValueError:
            raise refusal() from None

    def _store(self, file: File, name: str, text: str, available: str) -> None:
        """``available`` is the attribute's list or range, if it has one."""
        values = self._values
        match name:
            case "sampling_frequency" if file.device == PHY:
                rate = str(int(_within(text, available)))
                values[_RX[name]] = values[_TX[name]] = rate
            case "sampling_frequency":
                choices = (values[_CORES[file.device][f"{name}_available"]] or "").split()
                self._core_decimation[file.device] = (1, 8)[choices.index(str(int(_number(text))))]
            case "filter_fir_config":
                if (found := re.search(r"^RX \d GAIN -?\d+ DEC ([124])\s", text, re.MULTILINE)) is None:
                    raise ValueError
                taps, self._filter_decimation = len(re.findall(r"^-?\d", text, re.MULTILINE)), int(found[1])
                values[file] = f"FIR Rx: {taps},{found[1]} Tx: {taps},{found[1]}"
            case "filter_fir_en" | "voltage_filter_fir_en":
                on = bool(_number(text))
                if not (
                    self._filter_decimation if on else self._get(_RX["sampling_frequency"]) >= _LEAST_UNFILTERED_RATE
                ):
                    raise ValueError
                values.update(dict.fromkeys(_FILTER_SWITCHES, str(int(on))))
            case "rf_bandwidth":
                values[file] = str(int(min(max(_number(text), BANDWIDTHS[0]), BANDWIDTHS[1])))
            case "frequency" if file.device == PHY:
                values[file] = str(round(round(_within(text, available) / _CARRIER_STEP_HZ) * _CARRIER_STEP_HZ))
                (self._station.rx_chain if file == _RX_LO[name] else self._station.tx_chain).retune()
                if file == _TX_LO[name] and abs(self._get(file) - self._station.tx.carrier) > _LONG_RETUNE_HZ:
                    with suppress(OSError):
                        self._calibrate()
            case "hardwaregain" if file in (_TX[name], _TX2[name]):
                values[file] = f"{int(4 * _within(text, available)) / 4:.6f} dB"
            case "hardwaregain" if file == _RX2[name]:
                if self._values[_RX2["gain_control_mode"]] == "manual":
                    values[file] = f"{int(_within(text, values[_RX['hardwaregain_available']] or '')):.6f} dB"
            case "hardwaregain":
                if self._values[_RX["gain_control_mode"]] == "manual":
                    self._station.rx.gain_db = int(_within(text, available))
            case "xo_correction":
                values[file] = str(int(_within(text, available)))
            case "calib_mode" if text == "tx_quad":
                pass  # An action, which leaves the mode as it was.
            case "gain_control_mode" | "rf_port_select" | "calib_mode" | "ensm_mode" | "trx_rate_governor":
                values[file] = available.split()[available.split().index(text)]
            case "raw" if file.device == TX_CORE:
                values.update({tone[name]: str(int(bool(_number(text)))) for tone in _TONES[: 4 * self.radios]})
            case "scale" if file.device == TX_CORE:
                values[file] = f"{_within(text, '[-1 0 1]'):.6f}"
            case "loopback" | "bist_tone" | "bist_prbs" if _number(text):
                raise refusal(errno.EOPNOTSUPP)
            case _:
                if values[file] is None:
                    raise ValueError
                _number(text)
                values[file] = text

    def _calibrate(self) -> None:
        if self._get(_TX_LO["powerdown"]) and self._firmware < _CALIBRATES_WHILE_OFF:
            raise refusal(errno.EFAULT)
        self.calibrated_at = self._get(_TX_LO["frequency"]), self._get(_TX["hardwaregain"])

    def _get(self, file: File) -> float:
        return _number(self._values[file] or "")

    def _apply(self) -> None:
        """Work out the attributes that follow from others, and tune the radio in the air."""
        values, station, rate = self._values, self._station, int(self._get(_RX["sampling_frequency"]))
        filtering = self._filter_decimation if self._get(_FILTER_SWITCHES[0]) else 1
        for place in (_RX, _TX):
            limits = f"[{_LEAST_UNFILTERED_RATE // filtering} 1 {SAMPLE_RATES[1]:.0f}]"
            values[place["sampling_frequency_available"]] = limits
        values[File(PHY, "rx_path_rates")], values[File(PHY, "tx_path_rates")] = _path_rates(rate, filtering)
        for core, place in _CORES.items():
            values[place["sampling_frequency"]] = str(rate // self._core_decimation[core])
            values[place["sampling_frequency_available"]] = f"{rate} {rate // 8} "
        values[_TONES[0]["sampling_frequency"]] = values[_CORES[TX_CORE]["sampling_frequency"]]
        # The driver programs its synthesisers for the crystal that it is told of.
        correction = CRYSTAL_HZ / self._get(File(PHY, "xo_correction"))
        for tuning, core, oscillator in ((station.rx, RX_CORE, _RX_LO), (station.tx, TX_CORE, _TX_LO)):
            tuning.sample_rate = correction * rate / self._core_decimation[core]
            tuning.carrier = correction * self._get(oscillator["frequency"])
        low, high = rx_gains_db(self._get(_RX_LO["frequency"]))
        values[_RX["hardwaregain_available"]] = f"[{low} 1 {high}]"
        station.rx.gain_db = min(max(station.rx.gain_db, low), high)
        station.agc_db = None if values[_RX["gain_control_mode"]] == "manual" else (low, high)
        station.tx.gain_db = self._get(_TX["hardwaregain"])
        cabled = values[_RX["rf_port_select"]] == "A_BALANCED", values[_TX["rf_port_select"]] == "A"
        station.keyed = not self._get(_TX_LO["powerdown"]) and values[_MODE] == "fdd" and cabled[1]
        station.hears = not self._get(_RX_LO["powerdown"]) and values[_MODE] == "fdd" and cabled[0]
        carrier, gain_db = self.calibrated_at or (station.tx.carrier, station.tx.gain_db)
        stale = abs(station.tx.carrier - carrier) > _CALIBRATED_HZ or station.tx.gain_db > gain_db + _CALIBRATED_DB
        station.extra_leak_db = _UNCALIBRATED_LEAK_DB * stale
        if self.radios == 2:
            self._apply_second()
        for core, direction in ((RX_CORE, "INPUT"), (TX_CORE, "OUTPUT")):
            for n in range(2 * self.radios):
                self.converters[core].scales[n] = self._get(PLACES[core, direction, f"voltage{n}"]["calibscale"])
        station.tracks_quadrature = bool(self._get(_RX["quadrature_tracking_en"]))
        sounding = any(self._get(tone["raw"]) and self._get(tone["scale"]) for tone in _TONES[:4])
        self.transmitter.tones = self._tones if sounding else None

    def _apply_second(self) -> None:
        """The second transmitter is on no cable, but its carrier gets out as the first one's does."""
        station, values = self._station, self._values
        values[_RX2["hardwaregain_available"]] = values[_RX["hardwaregain_available"]]
        station.second_gain_db = self._get(_RX2["hardwaregain"]) - station.rx.gain_db
        louder = amplitude(self._get(_TX2["hardwaregain"]) - station.tx.gain_db)
        station.extra_leak_db = 20 * math.log10(math.hypot(amplitude(station.extra_leak_db), louder))

    def _tones(self, first: int, count: int) -> Samples:
        """The transmit core's own generators: two sines on I and two on Q."""
        seconds = (first + np.arange(count)) / self._get(_TONES[0]["sampling_frequency"])
        waves = [
            self._get(tone["scale"])
            * np.sin(2 * np.pi * (self._get(tone["frequency"]) * seconds + self._get(tone["phase"]) / 360_000))
            for tone in _TONES[:4]
        ]
        return (waves[0] + waves[1] + 1j * (waves[2] + waves[3])).astype(np.complex64)

    def _flag(self, device: str) -> int:
        lost = device in self.converters and self.converters[device].has_lost
        return lost * (OVERFLOW if device == RX_CORE else UNDERFLOW * (self._firmware not in _DEAF_TO_UNDERFLOW))

    def _access_register(self, device: str, address: int, value: int = 0) -> None:
        self._addresses[device] = address
        if address == STATUS_REGISTER and value & self._flag(device):
            self.converters[device].clear_flag()


def _number(text: str) -> float:
    if not abs(value := float(text.removesuffix("dB"))) < 2**63:
        raise ValueError
    return value


def _within(text: str, available: str) -> float:
    low, _, high = map(float, available.strip("[]").split())
    if not low <= (value := _number(text)) <= high:
        raise ValueError
    return value


def _path_rates(rate: int, filtering: int) -> tuple[str, str]:
    """The clocks of the half-band stages, from the PLL down to the sample rate. pyadi-iio sizes its filter by them."""
    inner = rate * filtering
    converter = inner * (8 if inner <= 80e6 else 4)
    pll = converter * 2 ** max(math.ceil(math.log2(715e6 / converter)), 1)
    return (
        f"BBPLL:{pll} ADC:{converter} R2:{4 * inner} R1:{2 * inner} RF:{inner} RXSAMP:{rate}",
        f"BBPLL:{pll} DAC:{4 * inner} T2:{4 * inner} T1:{2 * inner} TF:{inner} TXSAMP:{rate}",
    )
