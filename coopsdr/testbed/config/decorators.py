"""The decorators with which users add a code, a detector, an estimator or a protocol, and checks on their mistakes."""

import re
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError, RunError
from coopsdr.nodes.protocols.rules import ADDED_RULES, PROTOCOLS, Hearing, most_rule_power
from coopsdr.receiver.links import Links
from coopsdr.receiver.registry import ADDED, ADDED_ESTIMATORS, ESTIMATORS, Function
from coopsdr.testbed.config.shielded import Shielded
from coopsdr.waveform.codes.base import Code
from coopsdr.waveform.schemes import DEFAULT_SCHEME, SCHEMES
from coopsdr.waveform.user_code import ADDED_CODES

if TYPE_CHECKING:
    from coopsdr.receiver.model.observation import Observation
    from coopsdr.receiver.own_estimator import Heard
    from coopsdr.receiver.soft import Soft

_Function = TypeVar("_Function", bound=Callable[..., Any])

_SURE, _UNKNOWN = np.float32(1e-9), np.float32(1e9)


def code(name: str) -> Callable[[_Function], _Function]:
    """A decorator that offers a function as the scheme ``name``.

    The function takes a frame's data symbols, a relay's number from 1, and the number of relays. It returns what that
    relay sends, and must be linear in the symbols and their conjugates.
    """
    _check_name("code", name)
    if name in SCHEMES:
        raise InputError(f"there is a scheme {name} already; give the code another name")

    def add(function: _Function) -> _Function:
        ADDED_CODES[name] = _CheckedCode(name, function)
        return function

    return add


@dataclass(frozen=True, eq=False)
class _CheckedCode:
    name: str
    function: Function

    def __call__(self, relays: int, symbols: int, is_real: bool) -> Code:
        from coopsdr.waveform.codes.probing import CodeError, probe

        try:
            return probe(self.function, relays, symbols, is_real)
        except CodeError as error:
            cause = f": {describe_failure(error.__cause__, _source(self.function))}" if error.__cause__ else ""
            raise InputError(f"frame.scheme: the code {self.name} {error}{cause}") from None


def detector(name: str, *, schemes: Sequence[str] = (DEFAULT_SCHEME,)) -> Callable[[_Function], _Function]:
    """A decorator that offers a function as the detector ``name`` of these ``schemes``.

    The function takes one frame's observation and returns an estimate of each data symbol, or a pair of those and
    their variances. If ``name`` ends in ``-N``, users put a whole number in that place, and the function gets it as a
    second argument.
    """
    if not isinstance(name, str):
        raise InputError('a detector needs a name: write @coopsdr.detector("my-name")')
    if name == "all" or not re.fullmatch(r"[a-z][a-z0-9_-]*(-N)?", name):
        raise InputError(f"a detector cannot be called {name!r}: use small letters, digits and hyphens, and not 'all'")
    schemes = [schemes] if isinstance(schemes, str) else schemes
    known = [*SCHEMES, *ADDED_CODES]
    if unknown := [scheme for scheme in schemes if scheme not in known]:
        raise InputError(f"detector {name}: scheme {unknown[0]!r} is unknown; choose from {', '.join(known)}")

    def add(function: _Function) -> _Function:
        ADDED.update({(scheme, name): _CheckedDetector(name, function) for scheme in schemes})
        return function

    return add


@dataclass(frozen=True, eq=False)
class _CheckedDetector:
    """Stops a detector's mistake at the detector, where the message can still name it."""

    name: str
    function: Function

    def __call__(self, observation: "Observation", *number: int) -> "Soft | Samples":
        from coopsdr.receiver.soft import Soft

        try:
            result = self.function(Shielded(observation), *number)
            # Two rows of estimates are no pair: variances are real.
            is_pair = isinstance(result, tuple) and len(result) == 2 and not np.iscomplex(result[1]).any()
            is_pair = is_pair and np.size(result[0]) >= observation.waveform.coding.symbol_count
            symbols = np.array(result[0] if is_pair else result, np.complex64).ravel()
            variances = np.array(np.real(result[1]), np.float32).ravel() if is_pair else None
        except (Exception, SystemExit) as error:
            raise RunError(f"detector {self.name} failed: {describe_failure(error, _source(self.function))}") from error
        waveform = observation.waveform
        if not waveform.receive_only and not waveform.coding.symbol_count <= len(symbols) <= waveform.data_symbols:
            got = "nothing" if result is None else f"{len(symbols)} values"
            raise RunError(f"detector {self.name} returned {got}; it must return one per data symbol of the frame")
        # A deep fade can make a sound detector divide by zero. That costs the frame and not the run.
        lost = ~np.isfinite(symbols)
        symbols[lost] = 0
        if variances is None:
            return symbols
        if len(variances) not in (1, len(symbols)) or (variances < 0).any():
            raise RunError(f"detector {self.name} must return one variance, or one for each symbol, and none below 0")
        return Soft(symbols, np.where(lost | np.isnan(variances), _UNKNOWN, variances.clip(_SURE, _UNKNOWN)))


def estimator(name: str) -> Callable[[_Function], _Function]:
    """A decorator that offers a function as the `receiver.estimator` ``name``.

    The function takes what was heard of one frame: its ``samples``, what is ``known`` of each relay's signal, which
    samples are clean of data (``is_clean``), the ``sample_rate``, and our own estimate (``builtin``).
    It returns ``Links``.
    """
    _check_name("estimator", name)
    if name in ESTIMATORS:
        raise InputError(f"there is an estimator {name} already; give yours another name")

    def add(function: _Function) -> _Function:
        ADDED_ESTIMATORS[name] = _CheckedEstimator(name, function)
        return function

    return add


@dataclass(frozen=True, eq=False)
class _CheckedEstimator:
    name: str
    function: Function

    def __call__(self, heard: "Heard") -> Links:
        try:
            links = self.function(heard)
        except (Exception, SystemExit) as error:
            raise RunError(
                f"estimator {self.name} failed: {describe_failure(error, _source(self.function))}"
            ) from error
        if not isinstance(links, Links):
            raise RunError(f"estimator {self.name} returned {type(links).__name__}; it must return coopsdr.Links")
        try:
            links.check(len(heard.samples), len(heard.known))
        except ValueError as error:
            raise RunError(f"estimator {self.name} returned links that do not fit: {error}") from None
        return links


def protocol(name: str) -> Callable[[_Function], _Function]:
    """A decorator that offers a function as the `relay.protocol` ``name``.

    The function takes what a relay knows of one frame: ``snr_db``, ``crc_ok``, ``sequence``, its own number ``relay``
    and the number of ``relays``. It returns whether to forward, or the power to forward at, where 1 is the usual one.
    """
    _check_name("protocol", name)
    if name in PROTOCOLS:
        raise InputError(f"there is a protocol {name} already; give yours another name")

    def add(function: _Function) -> _Function:
        ADDED_RULES[name] = _CheckedRule(name, function)
        return function

    return add


@dataclass(frozen=True, eq=False)
class _CheckedRule:
    name: str
    function: Function

    def __call__(self, heard: Hearing) -> float:
        try:
            power = self.function(heard)
        except (Exception, SystemExit) as error:
            raise RunError(f"protocol {self.name} failed: {describe_failure(error, _source(self.function))}") from error
        most = most_rule_power(heard.relays)
        if not (isinstance(power, int | float | np.bool_ | np.integer | np.floating) and 0 <= power <= most):
            raise RunError(
                f"protocol {self.name} returned {power!r}; it must return True, False or a power of 0 to {most}"
            )
        return float(power)


def _check_name(kind: str, name: object) -> None:
    one = f"{'an' if kind[0] in 'aeiou' else 'a'} {kind}"
    if not isinstance(name, str):
        raise InputError(f'{one} needs a name: write @coopsdr.{kind}("my-name")')
    if not re.fullmatch(r"[a-z][a-z0-9_-]*", name):
        raise InputError(f"{one} cannot be called {name!r}: use small letters, digits and hyphens")


def describe_failure(error: BaseException, source: str) -> str:
    """The error, with the last line of the file ``source`` that led to it."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == source]
    return f"{text} ({Path(source).name}, line {lines[-1]})" if lines else text


def _source(function: Function) -> str:
    return getattr(getattr(function, "__code__", None), "co_filename", "")
