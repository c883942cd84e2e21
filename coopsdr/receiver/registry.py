"""Finds front ends and detectors by name.

A name that ends in ``-N`` stands for every name with a whole number in that place. With a row ``q-tap-N``, the
detector ``q-tap-5`` calls ``function(observation, 5)``.
"""

import re
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

from coopsdr._support.errors import InputError
from coopsdr.receiver import detectors
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.base import Waveform

if TYPE_CHECKING:  # Reading a config should not wait for numba.
    from coopsdr.receiver.front_ends.base import Detector, FrontEnd
    from coopsdr.receiver.model.observation import Observation

Function = Callable[..., Any]

NUMBERED = "-N"

FRONT_ENDS = {
    "slotted": "paper:chosen_front_end",
    "pilots": "slotted:PilotFrontEnd",
    "alamouti": "slotted:SlottedFrontEnd",
    "plain": "plain.headed:chosen_front_end",
    "dstbc": "chirp:ChirpFrontEnd",
    "ofdm": "ofdm:CooperativeFrontEnd",
    "wifi": "wifi.front_end:WifiFrontEnd",
}

ADDED: dict[tuple[str, str], Function] = {}
"""Users' own detectors, by scheme and name."""
ESTIMATORS = ("joint", "paper")
ADDED_ESTIMATORS: dict[str, Function] = {}


def _load(target: str, package: str) -> Any:
    module, _, name = target.partition(":")
    return getattr(import_module(module if module.startswith(".") else f".{module}", package), name)


def _tables(waveform: Waveform) -> tuple[dict[str, str], dict[str, Function]]:
    """The scheme's own detectors, and the added ones."""
    added = {name: function for (scheme, name), function in ADDED.items() if scheme == waveform.scheme}
    own = detectors.DETECTORS.get(waveform.scheme, {})
    # A plugin may take the name of a shared detector, as it could before there were any.
    shared = {} if waveform.receive_only else detectors.SHARED
    return own | {name: target for name, target in shared.items() if name not in own | added}, added


def _find(waveform: Waveform, name: str) -> tuple[str | Function, list[int]]:
    """The detector's function, and the arguments that its name adds."""
    own, added = _tables(waveform)
    rows, row, arguments = own | added, name, []
    if name not in rows and (match := re.fullmatch(r"(.+)-([1-9][0-9]{0,5})", name)):
        row, arguments = match[1] + NUMBERED, [int(match[2])]
    if row not in rows or name.endswith(NUMBERED):
        number = " (N is a whole number from 1)" if any(known.endswith(NUMBERED) for known in rows) else ""
        raise InputError(
            f"scheme {waveform.scheme} has no detector {name!r}; choose from {', '.join(rows)}{number}, "
            "or load your own with --plugin"
        )
    if row in own and row in added:
        raise InputError(f"scheme {waveform.scheme} has a detector {row} of its own; give the plugin's another name")
    if row in own and (reason := detectors.refusal(waveform, name)):
        raise InputError(reason)
    return rows[row], arguments


def load_front_end(waveform: Waveform, settings: ReceiverSettings) -> "FrontEnd[Any]":
    return _load(FRONT_ENDS[waveform.front_end], f"{__package__}.front_ends")(waveform, settings)


def load_estimator(waveform: Waveform, name: str) -> Function | None:
    """A user's estimator, or None for one of ours."""
    if name in ESTIMATORS:
        return None
    if name not in ADDED_ESTIMATORS:
        known = ", ".join([*ESTIMATORS, *ADDED_ESTIMATORS])
        raise InputError(
            f"receiver.estimator: {name!r} is unknown; choose from {known}, or load your own with --plugin"
        )
    if waveform.receive_only:
        raise InputError(
            f"receiver.estimator: {name} needs to know what is sent, and these frames can only be received"
        )
    return ADDED_ESTIMATORS[name]


def detector_names(waveform: Waveform) -> list[str]:
    """The detectors that can serve these frames and need no number."""
    own, added = _tables(waveform)
    return [name for name in own | added if not name.endswith(NUMBERED) and not detectors.refusal(waveform, name)]


def refusals(waveform: Waveform) -> dict[str, str]:
    """Why each detector that ``detector_names`` leaves out cannot serve these frames."""
    names = [name for name in _tables(waveform)[0] if not name.endswith(NUMBERED)]
    return {name: reason for name in names if (reason := detectors.refusal(waveform, name))}


def check_detector(waveform: Waveform, name: str, antennas: int = 1) -> None:
    if isinstance(_find(waveform, name)[0], str):
        detectors.check_antennas(name, antennas)


def load_detector(waveform: Waveform, name: str) -> "Detector[Observation]":
    target, arguments = _find(waveform, name)
    if not isinstance(target, str):
        return lambda observation: target(observation, *arguments)
    function: Function = _load(target, detectors.__name__)

    def detect(observation: "Observation") -> Any:
        if observation.antennas > 1:
            detectors.check_antennas(name, observation.antennas)
        return function(observation, *arguments)

    return detect
