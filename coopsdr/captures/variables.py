"""Chooses the samples among a file's named arrays, and finds their rate and centre among its scalars."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from coopsdr._support.errors import InputError
from coopsdr.captures.arrays import Array, read_array
from coopsdr.captures.labels import labelled
from coopsdr.captures.recording import Options, Recording

_Q_FOR_I = {"i": "q", "re": "im", "real": "imag", "inphase": "quadrature"}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
# The IIO Oscilloscope numbers the converters: voltage0 and voltage1 are the first receiver's I and Q.
_IIO_CHANNEL = re.compile(r"(.*voltage)(\d*[02468])")
_SENT_WORDS = {"tx", "sent", "transmit", "transmitted"}
# Fewer real numbers are settings, and no rival to the samples.
_LEAST_REAL_SAMPLES = 64


def read_variables(variables: Mapping[str, Array], options: Options) -> Recording:
    """The pick is NAME, or I_NAME,Q_NAME, and after a colon what to take of a matrix.

    Without one, the largest complex array is read, and a warning names any other that could be a signal.
    """
    arrays = {name: array for name, array in variables.items() if array.size > 1}
    if not arrays:
        raise InputError("it holds no array of numbers; save the samples as one complex vector")
    wanted, part = _split_pick(options.pick, arrays)
    pairs = [(i, q) for i, q in [*_named_pairs(arrays), *_picked_pair(wanted, arrays)] if _can_pair(arrays, i, q)]
    arrays |= {f"{i},{q}": arrays[i].with_imaginary(arrays[q].values) for i, q in pairs}
    names = sorted(arrays, key=lambda name: _rank(name, arrays[name]))
    if wanted is None:
        halves = {name for pair in pairs for name in pair}
        names[1:] = [name for name in names[1:] if name not in halves and _may_be_signal(arrays[name])]
    name = replace(options, pick=wanted).choose(names, "variable")
    if wanted is None and len(names) == 1 and _was_sent(name):
        options.warn(f"reading variable {name}, which by its name was sent and not received; no other holds samples")
    recording = read_array(arrays[name], replace(options, pick=part), name)
    scalars = sorted((key for key, array in variables.items() if array.size == 1), key=lambda key: _distance(key, name))
    return labelled(recording, ((re.split("[./]", key)[-1], _scalar(variables[key])) for key in scalars))


def _split_pick(pick: str | None, arrays: Mapping[str, Array]) -> tuple[str | None, str | None]:
    """The variable and the part of it. A part alone is one of the variable that would be read anyway."""
    if pick is None or (pick := pick.removeprefix("/")) in arrays:
        return pick, None
    if re.fullmatch(r"\d+(,\d+)?|rows|columns", pick):
        return None, pick
    name, colon, part = pick.rpartition(":")
    return (name, part) if colon else (pick, None)


def _named_pairs(arrays: Mapping[str, Array]) -> Iterator[tuple[str, str]]:
    """Names that differ only as I does from Q: `rx_i` and `rx_q`, or `dataRe` and `dataIm`."""
    by_lower_name = {name.lower(): name for name in arrays}
    for name in arrays:
        others = [
            name[: word.start()] + q + name[word.end() :]
            for word in _WORD.finditer(name)
            if (q := _Q_FOR_I.get(word[0].lower()))
        ]
        if channel := _IIO_CHANNEL.fullmatch(name):
            others.append(f"{channel[1]}{int(channel[2]) + 1}")
        yield from ((name, by_lower_name[other.lower()]) for other in others if other.lower() in by_lower_name)


def _picked_pair(wanted: str | None, arrays: Mapping[str, Array]) -> list[tuple[str, str]]:
    i, _, q = (wanted or "").partition(",")
    return [(i, q)] if i in arrays and q in arrays else []


def _can_pair(arrays: Mapping[str, Array], i: str, q: str) -> bool:
    return arrays[i].axes == arrays[q].axes and not (arrays[i].is_complex or arrays[q].is_complex)


def _was_sent(name: str) -> bool:
    return not _SENT_WORDS.isdisjoint(word.lower() for word in _WORD.findall(re.split("[./]", name)[-1]))


def _rank(name: str, array: Array) -> tuple[bool, bool, bool, bool, int]:
    is_short = array.size < _LEAST_REAL_SAMPLES
    return not array.is_iq, is_short, _was_sent(name), not array.is_complex, -array.size


def _may_be_signal(array: Array) -> bool:
    """Anything but a few settings, or an axis of times or frequencies."""
    if array.is_iq or array.size < _LEAST_REAL_SAMPLES:
        return array.is_iq
    head = next(array.values(0, _LEAST_REAL_SAMPLES))
    return not np.all(head[1:] > head[:-1])


def _distance(scalar: str, samples: str) -> tuple[bool, int, bool]:
    """Least for the attributes of the samples' own dataset, then for the groups around it, the nearest first.

    Among equals `Ch2_Clock_Hz` is nearest to `Ch2_Data`.
    """
    *groups, _ = re.split("[./]", scalar.removeprefix("/"))
    return (
        groups != re.split("[./]", samples)[: len(groups)],
        -len(groups),
        scalar.split("_")[0] != samples.split("_")[0],
    )


def _scalar(array: Array) -> float:
    return float(next(array.values(0, 1))[0].real)
