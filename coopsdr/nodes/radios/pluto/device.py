"""One Pluto: its settings, its two buffers and its flags. A call that the radio fails raises OSError."""

import errno
import gc
import threading
from typing import Any

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError, RunError
from coopsdr._support.settings import MAX_RELAYS
from coopsdr.nodes.names import AIR, node_names
from coopsdr.nodes.radios.base import Duties, dequantise, quantise
from coopsdr.nodes.radios.pluto import state
from coopsdr.nodes.radios.pluto.library import load_libiio, load_pyadi
from coopsdr.nodes.radios.pluto.limits import BANDWIDTHS, CARRIERS, uri_of
from coopsdr.nodes.radios.settings import RadioSettings

STATUS_REGISTER = 0x80000088
OVERFLOW, UNDERFLOW = 0b100, 0b001
"""Bits of ``STATUS_REGISTER``, on the receive and the transmit core. Writing one back clears it."""
TX_SHIFT = 4
"""The DAC takes the top 12 bits of 16."""

_TIMEOUT_SECONDS = 4
_MOST_BUFFERS = 64
"""The kernel gives no more, and says nothing if more are asked for."""
_SECOND_CHANNEL = (
    "on a Rev. C board, log in to it and run `fw_setenv attr_name compatible; fw_setenv attr_val ad9361; "
    "fw_setenv compatible ad9361; fw_setenv mode 2r2t; reboot`, or set antennas to 1"
)
_FIXES = {
    errno.EBUSY: "another program or node is using it; close that, and give each node its own radio",
    errno.EACCES: "this user may not open it; install libiio-utils, which libiio's udev rule needs, and plug it in",
    errno.EFAULT: "its transmit calibration failed, as it can on firmware before 0.30; upgrade the firmware",
}
_TRACKING = {
    "quadrature_tracking": "quadrature_tracking_en",
    "rf_dc_tracking": "rf_dc_offset_tracking_en",
    "baseband_dc_tracking": "bb_dc_offset_tracking_en",
}
# Serial numbers may be blank and a radio may have several URIs, so a node signs its radio. It writes its place in this
# list as the phase, in degrees, of a tone generator that is switched off.
_SIGNERS = [*node_names(MAX_RELAYS), AIR]


def explain(error: OSError) -> str:
    fix = _FIXES.get(error.errno or 0, "check its cable, its power and the URI (a usb: URI changes on each plug-in)")
    # libiio reports a timeout as a broken pipe.
    return f"{'no answer' if error.errno in (None, 0, errno.EPIPE) else error.strerror}; {fix}"


class Device:
    carriers = CARRIERS

    def __init__(self, settings: RadioSettings, node: str, duties: Duties) -> None:
        """Raises RunError if there is no such Pluto, or one that is streaming, which is left undisturbed."""
        self._settings, self._node, self._duties = settings, node, duties
        self.uri = uri = uri_of(settings, node)
        self.sample_rate = settings.sample_rate
        self._sdr = _connect(uri)
        try:
            # iiod holds one receive buffer back.
            self._sdr._rxadc.set_kernel_buffers_count(min(settings.buffers + 1, _MOST_BUFFERS))
            self._sdr._txdac.set_kernel_buffers_count(settings.buffers)
        except OSError as error:
            raise RunError(f"cannot use the Pluto at {uri}: {explain(error)}") from None
        self._rx: Any = None
        self._tx: Any = None
        self._keying = threading.Lock()
        self._muted_for_good = False

    def configure(self) -> dict[str, Any]:
        """Leaves the transmitter off, after a short calibration burst if it is to transmit.

        Returns the radio's identity, and its settings as read back.
        """
        sdr, settings, node, duties = self._sdr, self._settings, self._node, self._duties
        (tx_gain_db, rx_gain_db), transmit = settings.gains_db(node), duties.transmit
        # The radio gives up after half of this, so a long block must fit into that.
        sdr.ctx.set_timeout(round(1e3 * max(_TIMEOUT_SECONDS, 4 * settings.buffer_samples / settings.sample_rate)))
        # First, because a long move of the carrier sends a calibration burst.
        state.reset(sdr)
        if duties.antennas > 1 and sdr._rxadc.find_channel("voltage2", False) is None:
            raise InputError(f"the Pluto at {self.uri} has only one receiver; {_SECOND_CHANNEL}")
        _signature(sdr).value = str(1000 * _SIGNERS.index(node))
        rate, carrier = round(settings.sample_rate), round(settings.carrier)
        bandwidth = round(min(max(rate, BANDWIDTHS[0]), BANDWIDTHS[1]))
        description = {
            "uri": self.uri,
            "model": sdr.ctx.attrs.get("hw_model"),
            "serial": sdr.ctx.attrs.get("hw_serial"),
            "firmware": sdr.ctx.attrs.get("fw_version"),
            "gain_control": sdr.gain_control_mode_chan0,
            "xo_correction_hz": int(sdr._ctrl.attrs["xo_correction"].value),
        }
        for name, attribute in _TRACKING.items():
            switch = sdr._ctrl.find_channel("voltage0", False).attrs[attribute]
            switch.value = str(int(getattr(settings, name)))
            description[name] = bool(int(switch.value))

        def take(name: str, attribute: str, value: float, tolerance: float) -> None:
            description[name] = self._set(name, attribute, value, tolerance)

        take("rx_carrier_hz", "rx_lo", carrier, 10)
        take("tx_carrier_hz", "tx_lo", carrier, 10)
        # The receive gain follows the carrier, which decides its range.
        take("rx_gain_db", "rx_hardwaregain_chan0", round(rx_gain_db), 1)
        for second in state.channels(sdr, output=False)[1:]:
            second.attrs["hardwaregain"].value = str(round(rx_gain_db))
        # Each of the next three calibrates the transmitter, which on old firmware fails unless its oscillator runs.
        state.power_down(sdr, False)
        take("sample_rate", "sample_rate", rate, 1e-5 * rate)
        take("rx_bandwidth_hz", "rx_rf_bandwidth", bandwidth, 0.1 * bandwidth)
        take("tx_bandwidth_hz", "tx_rf_bandwidth", bandwidth, 0.1 * bandwidth)
        state.power_down(sdr, not transmit)
        take("tx_gain_db", "tx_hardwaregain_chan0", round(4 * tx_gain_db) / 4, 0.25)
        if transmit:
            # Those ran at full attenuation. This one is at the gain that will be used.
            sdr._ctrl.attrs["calib_mode"].value = "tx_quad"
            state.power_down(sdr, True)
            description["flags_underflow"] = self._flags_underflow(settings.buffer_samples)
        return description | {"buffers": settings.buffers, "buffer_samples": settings.buffer_samples}

    def signer(self) -> str | None:
        """The node that configured this radio last."""
        return dict(enumerate(_SIGNERS)).get(round(float(_signature(self._sdr).value) / 1000))

    def capture(self, carrier: float, blocks: int, samples: int) -> Samples:
        """(``blocks``, ``samples``) from the first antenna at ``carrier``, on a radio that is not streaming."""
        self._sdr.rx_lo = round(carrier)
        self._rx = _open_buffer(self._sdr._rxadc, samples, output=False, channels=self._duties.antennas)
        try:
            # The first block holds the synthesiser's settling.
            return np.array([np.atleast_2d(self.refill())[0] for _ in range(blocks + 1)][1:])
        finally:
            self._rx = None

    def start(self, samples: int, transmit: bool) -> None:
        """Receiving begins at once, and transmitting with the first ``push``."""
        # pyadi-iio would make each buffer at its first use, which is too late to line the two streams up.
        if transmit:
            self._tx = _open_buffer(self._sdr._txdac, samples, output=True)
            self._key()
        self._rx = _open_buffer(self._sdr._rxadc, samples, output=False, channels=self._duties.antennas)

    def refill(self) -> Samples:
        self._rx.refill()
        samples, antennas = dequantise(np.frombuffer(self._rx.read(), "<i2")), self._duties.antennas
        return samples if antennas == 1 else np.ascontiguousarray(samples.reshape(-1, antennas).T)

    def push(self, samples: Samples) -> None:
        self._tx.write(bytearray((quantise(samples) << TX_SHIFT).astype("<i2", copy=False)))
        self._tx.push()

    def clear_overflow(self) -> None:
        self._sdr._rxadc.reg_write(STATUS_REGISTER, OVERFLOW)

    def clear_underflow(self) -> None:
        self._sdr._txdac.reg_write(STATUS_REGISTER, UNDERFLOW)

    def has_slipped(self) -> bool:
        """Whether a stream has lost samples since its flag was cleared."""
        sdr = self._sdr
        return bool(_status(sdr._rxadc) & OVERFLOW or (self._tx is not None and _status(sdr._txdac) & UNDERFLOW))

    def mute(self) -> None:
        """For good."""
        with self._keying:
            self._muted_for_good = True
        state.mute(self._sdr)

    def mute_anew(self) -> None:
        """Through a new connection, after ``release``: over USB a radio takes only one at a time."""
        gc.collect()
        state.mute(_connect(self.uri))

    def interrupt(self) -> None:
        """Make ``refill`` and ``push`` fail, even if they are waiting."""
        for buffer in (self._rx, self._tx):
            if buffer is not None:
                buffer.cancel()

    def release(self) -> None:
        """No other call may be under way, or follow. libiio crashes if a buffer outlives its context."""
        self._rx = self._tx = None
        self._sdr = None

    def _key(self) -> None:
        with self._keying:
            state.power_down(self._sdr, self._muted_for_good)

    def _flags_underflow(self, samples: int) -> bool:
        """An open stream to which nothing is pushed underflows all the time. Firmware 0.32 and 0.33 never say so."""
        self._tx = _open_buffer(self._sdr._txdac, samples, output=True)
        self.clear_underflow()
        flagged, self._tx = _status(self._sdr._txdac) & UNDERFLOW, None
        return bool(flagged)

    def _set(self, name: str, attribute: str, value: float, tolerance: float) -> float:
        try:
            setattr(self._sdr, attribute, value)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            raise InputError(f"the Pluto at {self.uri} refuses a {name} of {value}; choose another") from None
        # Some settings are clamped or ignored without an error.
        if abs((taken := getattr(self._sdr, attribute)) - value) > tolerance:
            raise InputError(f"the Pluto at {self.uri} took a {name} of {value} as {taken}; choose another")
        return taken


def _connect(uri: str) -> Any:
    # pyadi-iio would turn every failure into "No device found".
    try:
        context = load_libiio().Context(uri)
    except OSError as error:
        raise RunError(f"cannot reach a Pluto at {uri}: {explain(error)}") from None
    for name in ("ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"):
        if context.find_device(name) is None:
            raise RunError(f"what answers at {uri} is not a Pluto: it has no {name}; check the URI")
    return load_pyadi().Pluto(context)


def _signature(sdr: Any) -> Any:
    return sdr._txdac.find_channel("altvoltage0", True).attrs["phase"]


def _open_buffer(core: Any, samples: int, output: bool, channels: int = 1) -> Any:
    for part in range(2 * channels):
        core.find_channel(f"voltage{part}", output).enabled = True
    return load_libiio().Buffer(core, samples)


def _status(core: Any) -> int:
    """The register that was last written. ``reg_read`` would spend a second round trip on naming it again."""
    return int(core.debug_attrs["direct_reg_access"].value, 0)
