"""The `air` section of a config."""

from typing import Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from coopsdr._support.settings import Decibels, Hertz, Settings


class Ray(Settings):
    delay_samples: float = Field(0, ge=0, le=1024)
    """After the link's own delay."""
    power_db: Decibels = 0
    """Mean power against the link's other rays."""


class Propagation(Settings):
    fading: Literal["none", "rayleigh", "rician"] = "rayleigh"
    """How each ray's gain varies. Under `rician` the first ray has a steady part."""
    rician_k_db: Decibels = 6
    """The steady part's power against the scattered part's."""
    doppler_hz: Hertz = Field(0, ge=0, le=1e5)
    """The largest Doppler shift. At 0 the gains hold for a frame, and each frame draws new ones."""
    rays: tuple[Ray, ...] = Field((Ray(),), min_length=1, max_length=64)
    """The rays from each relay to the destination. Other links have one unless their own entry gives more."""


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
    """Mean Es/N0 per data symbol at the destination, all relays together. The source is 10 dB stronger than this
    at each relay and 10 dB weaker at the destination."""
    ppm: float = Field(25, ge=0, le=1000)
    """Each crystal's error is drawn within this."""
    pace: Literal["lockstep", "clock"] = "lockstep"
    """`lockstep` waits for every node, so a seed gives the same frames. `clock` loses samples as hardware does."""
    positions: dict[str, tuple[float, float]] = {}
    """Every node's place in metres. Distances then set each link's delay, and its strength against the relays' hop."""
    path_loss_exponent: float = Field(3, ge=0, le=10)
    """Power falls with this power of the distance."""
    radios: dict[str, OneRadio] = {}
    """Settings for single radios, under `source`, `relay-1`, …, `destination`."""
    links: dict[str, dict[str, OneLink]] = {}
    """Settings for single links, under the sender's name and then the receiver's."""

    def radio(self, node: str) -> OneRadio:
        return self.radios.get(node, OneRadio()).over(self, set(Imperfections.model_fields))

    def link(self, sender: str, receiver: str, with_rays: bool) -> OneLink:
        keys = set(Propagation.model_fields) - (set() if with_rays else {"rays"})
        return self.links.get(sender, {}).get(receiver, OneLink()).over(self, keys)
