"""The `air` section of a config."""

from typing import Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from coopsdr._support.settings import MAX_ANTENNAS, Decibels, Hertz, Settings
from coopsdr.nodes.fading import Propagation
from coopsdr.nodes.names import relay_number


class _Interferer(Settings):
    at: tuple[str, ...] = ()
    """The nodes that hear it. By default all."""

    def reaches(self, node: str) -> bool:
        return not self.at or node in self.at


class Tone(_Interferer):
    offset_hz: Hertz = Field(100e3, ge=-1e10, le=1e10)
    """The tone's frequency less `radio.carrier`."""
    power_db: Decibels = -10
    """Its power against the mean of the frames that a radio is to decode."""
    drift_hz_per_second: float = Field(0, ge=-1e6, le=1e6)
    """How fast its frequency changes."""


class Burst(_Interferer):
    power_db: Decibels = 10
    """A burst's power within `radio.sample_rate`, against the mean of the frames that a radio is to decode."""
    duration_ms: float = Field(0.2, gt=0, le=1000)
    """The length of each burst."""
    per_second: float = Field(100, ge=0, le=1e5)
    """How many begin in a second, at random times."""
    data_share: float | None = Field(None, gt=0, le=1)
    """In place of the two keys above: one burst hits each frame of the relays', over this share of its data."""
    offset_hz: Hertz = Field(0, ge=-1e10, le=1e10)
    """The centre of the bursts' band less `radio.carrier`."""
    bandwidth_hz: Hertz = Field(20e6, gt=0)
    """A radio that is tuned inside this band hears them as white noise, and one outside it does not."""


class Fault(Settings):
    kind: Literal["overflow", "dead-overflow", "hidden-loss", "late-write"] = "overflow"
    """`overflow` loses received samples, and the driver reports that in its own way. After a `dead-overflow` the stream
    stays silent until it is started again, as a B210's can. A `hidden-loss` gets no report. `late-write` drops what
    was to be sent."""
    at_ms: float = Field(1000, ge=0, le=1e9)
    """When it happens, from the start of the air."""
    duration_ms: float = Field(50, gt=0, le=1e5)
    """How much is lost."""


class Imperfections(Settings):
    drift_ppm_per_minute: float = Field(0, ge=-1000, le=1000)
    """How fast the crystal's error changes."""
    phase_noise_deg: float = Field(0.9, ge=0, le=90)
    """The rms jitter of each oscillator."""
    phase_noise_corner_hz: Hertz = Field(5e3, gt=0)
    """The jitter's spectrum is flat up to here."""
    linewidth_hz: Hertz = Field(0, ge=0)
    """Adds a random walk of phase with this 3 dB linewidth."""
    dc_dbc: Decibels | None = -57
    """The receiver's DC, against a signal of the usual level. `null` for none."""
    lo_leakage_dbc: Decibels | None = -57
    """The carrier that an open transmitter always leaks, against its frames. `null` for none."""
    image_dbc: Decibels | None = -49
    """The mirror image from IQ imbalance, in transmitter and receiver. `null` for none."""
    self_leakage_db: Decibels | None = -3
    """The gain from a radio's DAC to its own ADC at the default gains. `null` for a radio that cannot hear itself."""
    firmware: str = Field("0.38", pattern=r"^v?\d{1,3}\.\d\d$")
    """Virtual Plutos: the firmware that they play. 0.32 and 0.33 never flag an underflow, and those before 0.30 cannot
    calibrate while their transmit oscillator is off."""
    blank_serial: bool = False
    """Virtual Plutos: report no serial number, as some clones do."""
    unsteady_quadrature: bool = False
    """Virtual Plutos: while quadrature tracking is on, a real-valued signal near zero CFO is heard to oscillate."""
    pluto_mode: Literal["1r1t", "2r2t"] | None = None
    """Virtual Plutos: whether they have one receiver and transmitter or two. By default what `antennas` needs."""
    left_over: bool = False
    """Virtual Plutos: start in a random state that other programs could have left, and not as after power-on."""
    model: Literal["usrp", "bladerf", "lime", "hackrf", "rtl-sdr"] = "usrp"
    """Virtual Soapy radios: what they play. A node whose URI names a driver plays that, unless `air.radios` says."""
    faults: tuple[Fault, ...] = Field((), max_length=64)
    """Virtual Soapy radios: losses of samples at set times."""
    reference_cable: bool = True
    """Virtual Soapy radios: whether a 10 MHz reference, shared by all and exact, is on their external input."""


class _Overrides(Settings):
    """Keys that are left out follow the `air` section, and stay left out when the config is written."""

    @model_serializer(mode="wrap")
    def _only_given(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialise(self).items() if key in self.model_fields_set}

    def over(self, general: Settings, keys: set[str]) -> Any:
        return self.model_copy(update={key: getattr(general, key) for key in keys - self.model_fields_set})


class OneRadio(_Overrides, Imperfections):
    ppm: float | None = Field(None, ge=-1000, le=1000)
    """This crystal's exact error."""


class OneLink(_Overrides, Propagation):
    snr_db: Decibels | None = None
    """This link's own mean Es/N0, in place of what `air.snr_db` and `air.positions` give it."""
    loss_db: Decibels = 0
    """Loss on top of that."""
    delay_samples: float | None = Field(None, ge=0, le=1024)
    """The time of flight. By default from `air.positions`, or that of 1 to 10 m."""


class AirSettings(Imperfections, Propagation):
    snr_db: Decibels = 20
    """Mean Es/N0 per symbol on the air at the destination, all relays together. The source is 10 dB stronger than
    this at each relay and 10 dB weaker at the destination."""
    antenna_gains_db: tuple[Decibels, ...] = Field((), max_length=MAX_ANTENNAS)
    """What each of the destination's `antennas` adds to all that it hears from the air. Those left out have 0. An
    antenna at −100 is as good as unplugged: it gives noise alone."""
    antenna_noise_db: tuple[Decibels, ...] = Field((), max_length=MAX_ANTENNAS)
    """Each one's noise against the level that `snr_db` sets. Those left out have 0."""
    ppm: float = Field(25, ge=0, le=1000)
    """Each crystal's error is drawn within this."""
    pace: Literal["lockstep", "clock"] = "lockstep"
    """`lockstep` waits for every node, so a seed gives the same frames. `clock` loses samples as hardware does."""
    positions: dict[str, tuple[float, float]] = {}
    """Every node's place in metres. Distances then set each link's delay, and its strength against the relays' hop."""
    shift_relays: tuple[float, float] = (0, 0)
    """Metres that are added to every relay's place, so that a sweep can move them together."""
    reference_snr_db: Decibels | None = None
    """The mean Es/N0 of one sender at `reference_metres`. With it `positions` set each link's own level, whatever the
    other nodes do, and `snr_db` is not used."""
    reference_metres: float = Field(100, gt=0, le=1e7)
    """The distance at which `reference_snr_db` holds."""
    path_loss_exponent: float = Field(3, ge=0, le=10)
    """Power falls with this power of the distance."""
    tones: tuple[Tone, ...] = Field((), max_length=16)
    """Steady interferers, such as other radios' carriers and spurs."""
    bursts: tuple[Burst, ...] = Field((), max_length=16)
    """Interferers that come and go, such as Wi-Fi."""
    radios: dict[str, OneRadio] = {}
    """Settings for single radios, under `source`, `relay-1`, …, `destination`."""
    links: dict[str, dict[str, OneLink]] = {}
    """Settings for single links, under the sender's name and then the receiver's."""

    @model_validator(mode="after")
    def _check_places(self) -> Self:
        if not self.positions and (self.reference_snr_db is not None or any(self.shift_relays)):
            raise ValueError("reference_snr_db and shift_relays need a place for every node in air.positions")
        return self

    @property
    def is_absolute(self) -> bool:
        return self.reference_snr_db is not None

    def antenna_db(self, antenna: int) -> tuple[float, float]:
        """The gain and the noise level of the destination's ``antenna``, counted from 0."""
        gains, noises = self.antenna_gains_db, self.antenna_noise_db
        return gains[antenna] if antenna < len(gains) else 0.0, noises[antenna] if antenna < len(noises) else 0.0

    def place(self, node: str) -> tuple[float, float]:
        (x, y), (right, up) = self.positions[node], self.shift_relays if relay_number(node) else (0, 0)
        return x + right, y + up

    def radio(self, node: str) -> OneRadio:
        return self.radios.get(node, OneRadio()).over(self, set(Imperfections.model_fields))

    def link(self, sender: str, receiver: str, with_rays: bool) -> OneLink:
        keys = set(Propagation.model_fields) - (set() if with_rays else {"rays"})
        return self.links.get(sender, {}).get(receiver, OneLink()).over(self, keys)
