"""The Python interface, which `coopsdr` exports. It only converts: the work is done by what the commands use."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coopsdr._support.arrays import Bits, Samples
from coopsdr._support.errors import InputError
from coopsdr.air.hop import Hop
from coopsdr.nodes.listening import Listening
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config import load_experiment
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.config.plugins import load_plugins
from coopsdr.testbed.replay.tuning import Tuning
from coopsdr.testbed.report.run_folder import read_summary
from coopsdr.testbed.report.tape import open_run_recording
from coopsdr.testbed.results.folders import FRAMES, SUMMARY, read_folder_config
from coopsdr.testbed.sweep.run import run_sweep

Config = Experiment

_BLOCK_SAMPLES = 2**16


@dataclass(frozen=True, eq=False)
class Transmission:
    """One frame as the relays send it."""

    bits: Bits
    """Header, payload and CRC, after the scrambler."""
    samples: Samples
    """(relays, samples), aligned sample for sample, with unit power in the data. Read-only."""


@dataclass(frozen=True)
class Link:
    """What the receiver estimated of one relay's link."""

    relay: int
    cfo_hz: float
    delay_samples: float
    gain_db: float
    snr_db: float


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame that the receiver found. The fields that `--json` also prints mean the same there."""

    start_sample: int
    sequence: int | None
    crc_ok: bool | None
    payload: bytes
    detector: str
    snr_db: float
    evm_db: float
    links: tuple[Link, ...]
    bits: Bits = field(repr=False)
    """To compare with the ``bits`` that were sent."""
    symbols: Samples = field(repr=False)
    """The detector's output, before decisions."""


@dataclass(frozen=True)
class Run:
    """A run folder. Frames and samples are read only when asked for, because a run may be long."""

    folder: Path
    config: Config = field(repr=False)
    summary: dict[str, Any] | None = field(repr=False)
    """`summary.json`. None if the run was killed or is still going."""

    def frames(self, kind: str = "frame") -> Iterator[dict[str, Any]]:
        """The lines of `frames.jsonl` of one type: "frame" for the relays', "direct" for the source's own."""
        if kind not in ("frame", "direct"):
            raise InputError(f'a run has frames of the kinds "frame" and "direct", and none of {kind!r}')
        with suppress(FileNotFoundError), (self.folder / FRAMES).open("rb") as log:
            for number, line in enumerate(log, 1):
                try:
                    record = json.loads(line) if line.endswith(b"\n") else {}
                except ValueError:
                    raise InputError(f"line {number} of {self.folder / FRAMES} is damaged") from None
                if record.get("type") == kind:
                    yield record

    def samples(self, start: int = 0, count: int | None = None) -> Samples:
        """What the destination heard, with a full scale of 1. By default all of it."""
        if start < 0 or (count or 0) < 0:
            raise InputError("start and count must not be negative")
        tape = open_run_recording(self.folder)
        count = tape.count if count is None else count
        if not tape.holds(start, count):
            raise InputError(f"the run did not keep all of these samples: keep_samples was {self.config.keep_samples}")
        return tape.read(start, count)


def load_config(config: str | os.PathLike[str] | None = None, changes: Mapping[str, Any] | None = None) -> Config:
    """A YAML file or a shipped config, with ``changes`` under their dotted keys, as `--set` makes them."""
    load_plugins()
    assignments = [
        f"{key}={json.dumps(value, ensure_ascii=False, default=_plain)}" for key, value in (changes or {}).items()
    ]
    return load_experiment(None if config is None else os.fspath(config), assignments)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, range) else str(value).strip("()")


def make_frame(config: Config, payload: bytes, sequence: int = 0) -> Transmission:
    """The frame that carries ``payload``, which has at most `frame.payload_bytes` bytes."""
    waveform = config.frame.waveform(config.relays)
    if waveform.receive_only:
        reason = f"scheme: {waveform.scheme}" if config.frame.upsampling == 1 else "samples_per_symbol: a fraction"
        raise InputError(f"frame.{reason} can only be decoded")
    if isinstance(payload, str | int):
        raise InputError('the payload must be bytes, such as b"hello"')
    if len(payload := bytes(payload)) > waveform.packet.payload_bytes:
        raise InputError(
            f"the payload has {len(payload)} bytes and a frame holds {waveform.packet.payload_bytes}; "
            "split it, or raise frame.payload_bytes"
        )
    bits = waveform.packet.pack(int(sequence), payload)
    samples = np.array([waveform.modulate(bits, relay) for relay in range(1, config.relays + 1)])
    # `channel` starts from the bits, and would pass over a change to the samples in silence.
    samples.setflags(write=False)
    return Transmission(bits, samples)


def channel(config: Config, frame: Transmission, trial: int = 0) -> Samples:
    """What the destination hears when every relay sends ``frame``. `seed` and ``trial`` decide all that is random."""
    hop = Hop(config, config.sweep)
    if len(frame.bits) != hop.waveform.packet.bit_count:
        raise InputError("the frame was made for a config with another frame size; make it again with this one")
    return hop.send(frame.bits, trial).samples


def decode(config: Config, samples: ArrayLike, detector: str | None = None) -> list[Frame]:
    """Every frame of the relays' in ``samples``, which are at `radio.sample_rate` and of any scale."""
    array = np.asarray(samples)
    if array.ndim != 1 or (array.dtype.kind != "c" and array.size):
        raise InputError(f"the samples must be one row of complex numbers, and not {array.dtype} in {array.shape}")
    decoder = Decoder(config.frame.waveform(config.relays), config.receiver, [detector] if detector else [])
    tuning = Tuning(config.radio.sample_rate, config.radio.sample_rate * config.frame.upsampling, 0.0)
    stream, listening = Stream(decoder), Listening({"frame": decoder}, tuning.rate)
    blocks = (array[first : first + _BLOCK_SAMPLES] for first in range(0, len(array), _BLOCK_SAMPLES))
    frames = []
    for frame in [frame for block in tuning.apply(blocks) for frame in stream.push(block)] + stream.flush():
        heard = tuning.as_recorded(listening.describe("frame", frame))
        fields = heard.model_dump(include=set(Frame.__annotations__) - {"links", "bits"})
        links = tuple(Link(**link.model_dump(include=set(Link.__annotations__))) for link in heard.links)
        frames.append(Frame(**fields, links=links, bits=frame.bits, symbols=frame.symbols.astype(np.complex64)))
    return frames


def sweep(
    config: Config, out: str | os.PathLike[str] | None = None, *, scheduler: str | None = None
) -> list[dict[str, Any]]:
    """Run or resume the config's sweep, as `coopsdr sweep` does. Returns the rows of `results.csv`."""
    return run_sweep(config, None if out is None else Path(out), scheduler=scheduler).rows


def read_run(folder: str | os.PathLike[str]) -> Run:
    """The folder that `coopsdr run` wrote."""
    load_plugins()
    path = Path(folder)
    config = read_folder_config(path)
    return Run(path, config, json.loads((path / SUMMARY).read_bytes()) if read_summary(path) else None)
