"""The registry of schemes. A config picks a name from this table; it never names code."""

from pkgutil import resolve_name

from coopsdr.waveform.base import FrameSettings

DEFAULT_SCHEME = "delay-diversity"

SCHEMES = {
    "delay-diversity": "delay_diversity:DelayDiversitySettings",
    "plain": "plain:PlainSettings",
}


def settings_type(scheme: str) -> type[FrameSettings]:
    return resolve_name(f"{__package__}.{SCHEMES[scheme]}")
