"""The registry of schemes. A config picks a name from this table; it never names code."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pkgutil import resolve_name
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from coopsdr.waveform.base import FrameSettings
from coopsdr.waveform.user_code import ADDED_CODES, UserCodeSettings

DEFAULT_SCHEME = "delay-diversity"

SCHEMES = {
    "delay-diversity": "delay_diversity:DelayDiversitySettings",
    "space-frequency": "ofdm.space_frequency:SpaceFrequencySettings",
    "alamouti-ofdm": "ofdm.alamouti:AlamoutiOfdmSettings",
    "dstbc": "dstbc:DstbcSettings",
    "convolutive": "convolutive:ConvolutiveSettings",
    "alamouti": "alamouti:AlamoutiSettings",
    "plain": "plain:PlainSettings",
    "wifi": "ofdm.wifi:WifiSettings",
}

_reading_stored = ContextVar("reading_stored", default=False)


@contextmanager
def reading_stored() -> Iterator[None]:
    """Within it an unknown scheme is taken for a plugin's code, so that results can be read without the plugin."""
    token = _reading_stored.set(True)
    try:
        yield
    finally:
        _reading_stored.reset(token)


def is_reading_stored() -> bool:
    return _reading_stored.get()


def settings_type(scheme: str) -> type[FrameSettings]:
    if scheme in SCHEMES:
        return resolve_name(f"{__package__}.{SCHEMES[scheme]}")
    if scheme in ADDED_CODES or _reading_stored.get():
        return UserCodeSettings
    known = ", ".join([*SCHEMES, *ADDED_CODES])
    raise ValueError(f"scheme {scheme!r} is unknown; choose from {known}, or load your own with --plugin")


def _for_its_scheme(frame: Any) -> FrameSettings:
    if isinstance(frame, FrameSettings):
        return frame
    if not isinstance(frame, dict):
        raise ValueError("must be a section with keys such as scheme and modulation")
    scheme = str(frame.get("scheme", DEFAULT_SCHEME)).lower()
    return settings_type(scheme).model_validate(frame | {"scheme": scheme})


AnyFrameSettings = Annotated[SerializeAsAny[FrameSettings], BeforeValidator(_for_its_scheme)]
"""A field that takes the settings type of whichever scheme it names."""
