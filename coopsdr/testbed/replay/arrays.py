"""Each frame's symbols, LLRs and links as arrays, for numpy and MATLAB."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from coopsdr._support.errors import RunError
from coopsdr.nodes.events import Heard
from coopsdr.receiver.decoder import Frame
from coopsdr.testbed.results.links import link_of

ARRAYS = "frames"

_OF_A_LINK = (
    "cfo_hz",
    "delay_samples",
    "gain_db",
    "snr_db",
    "taps",
    "tap_delays_samples",
    "frequencies_hz",
    "frequency_response",
)


class Arrays:
    """Has a row for each of the relays' frames and each detector. All of it is held in memory until it is saved."""

    def __init__(self) -> None:
        self._rows: list[dict[str, Any]] = []

    def add(self, frame: Frame, heard: Heard, sample_rate: float, step: float) -> None:
        """``heard`` counts in the recording's samples, which has ``step`` of them for each at ``sample_rate``."""
        waveform = frame.copy.observation.waveform
        links = {}
        for own, rays in zip(heard.links, frame.rays(), strict=True):
            delays = (frame.start + rays.delays) * step - heard.start_sample
            links[own.relay] = link_of(own, rays._replace(delays=delays), waveform, sample_rate, step)
        row = {
            "start_sample": heard.start_sample,
            "sequence": -1 if heard.sequence is None else heard.sequence,
            "crc_ok": heard.crc_ok is True,
            "detector": heard.detector,
            "snr_db": heard.snr_db,
            "symbols": frame.symbols.astype(np.complex64),
            "llrs": frame.llrs().astype(np.float32),
        }
        for name in _OF_A_LINK:
            relays = range(1, waveform.relays + 1)
            row[f"link_{name}"] = _stack([getattr(links[k], name) if k in links else None for k in relays])
        self._rows.append(row)

    def save(self, folder: Path) -> None:
        arrays = {name: _stack([row[name] for row in self._rows]) for name in self._rows[0]} if self._rows else {}
        try:
            np.savez(folder / f"{ARRAYS}.npz", **arrays)
            texts = {name: values.astype(object) for name, values in arrays.items() if values.dtype.kind == "U"}
            savemat(folder / f"{ARRAYS}.mat", arrays | texts, oned_as="column")
        except OSError as error:
            raise RunError(f"cannot write to {folder}: {error.strerror}; make room or use another --out") from None


def _stack(values: Sequence[Any]) -> Any:
    """One array, with NaN where a value is missing or shorter than the others."""
    given = [np.asarray(value) for value in values if value is not None]
    if len(given) == len(values) and len({value.shape for value in given}) == 1:
        return np.array(given)
    shape = np.max([value.shape for value in given], axis=0).astype(int)
    stacked = np.full((len(values), *shape), np.nan, np.result_type(np.float32, *{value.dtype for value in given}))
    for index, value in enumerate(values):
        if value is not None:
            stacked[tuple([slice(index, index + 1)] + [slice(size) for size in np.shape(value)])] = value
    return stacked
