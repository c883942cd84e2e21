"""Finds front ends and detectors by name.

Each family is a subpackage whose ``__init__`` holds two tables, so that listing names imports no compiled code:
``FRONT_ENDS`` maps a key to ``module:Class``, and ``DETECTORS`` maps a scheme to ``{name: "module:function"}``.
"""

from importlib import import_module
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from coopsdr._errors import InputError
from coopsdr.receiver.base import Detector, FrontEnd
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.base import Waveform


def _family(waveform: Waveform) -> ModuleType:
    return import_module(f"{__package__}.{waveform.front_end.partition('/')[0]}")


def load_front_end(waveform: Waveform, settings: ReceiverSettings) -> FrontEnd[Any]:
    family = _family(waveform)
    target = family.FRONT_ENDS[waveform.front_end.partition("/")[2]]
    return resolve_name(f"{family.__name__}.{target}")(waveform, settings)


def detector_names(waveform: Waveform) -> list[str]:
    return list(_family(waveform).DETECTORS[waveform.scheme])


def check_detector(waveform: Waveform, name: str) -> None:
    if name not in (names := detector_names(waveform)):
        raise InputError(f"scheme {waveform.scheme} has no detector {name!r}; choose from {', '.join(names)}")


def load_detector(waveform: Waveform, name: str) -> Detector:
    check_detector(waveform, name)
    family = _family(waveform)
    return resolve_name(f"{family.__name__}.{family.DETECTORS[waveform.scheme][name]}")
