"""The registry of schemes. A config picks a name from this table; it never names code."""

from pkgutil import resolve_name
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from coopsdr.waveform.base import FrameSettings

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


def settings_type(scheme: str) -> type[FrameSettings]:
    return resolve_name(f"{__package__}.{SCHEMES[scheme]}")


def _for_its_scheme(frame: Any) -> FrameSettings:
    if isinstance(frame, FrameSettings):
        return frame
    if not isinstance(frame, dict):
        raise ValueError("must be a section with keys such as scheme and modulation")
    scheme = str(frame.get("scheme", DEFAULT_SCHEME)).lower()
    if scheme not in SCHEMES:
        raise ValueError(f"scheme {scheme!r} is unknown; choose from {', '.join(SCHEMES)}")
    return settings_type(scheme).model_validate(frame | {"scheme": scheme})


AnyFrameSettings = Annotated[SerializeAsAny[FrameSettings], BeforeValidator(_for_its_scheme)]
"""A field that takes the settings type of whichever scheme it names."""
