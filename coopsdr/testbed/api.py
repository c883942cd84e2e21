"""The Python interface, which `coopsdr` exports. It only converts: the work is done by what the commands use."""

import json
import os
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from coopsdr._support.arrays import Bits, Complexes, Floats, Samples
from coopsdr._support.errors import InputError
from coopsdr._support.settings import MAX_ANTENNAS
from coopsdr.air.hop import Hop, Reception
from coopsdr.nodes.listening import describe, describe_link
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.decoder import Frame as Decoded
from coopsdr.receiver.links import Links
from coopsdr.receiver.model.summary import Link as LinkEstimate
from coopsdr.receiver.model.summary import rays_of
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config import load_experiment
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.config.plugins import added_functions, load_plugins
from coopsdr.testbed.replay.tuning import Tuning
from coopsdr.testbed.report.run_folder import read_summary
from coopsdr.testbed.report.tape import open_run_recording
from coopsdr.testbed.results.folders import FRAMES, SUMMARY, read_folder_config
from coopsdr.testbed.results.links import Link, link_of
from coopsdr.testbed.results.stored_attempts import read_attempts
from coopsdr.testbed.sweep.progress import ReuseNotice
from coopsdr.testbed.sweep.run import run_sweep
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.codes.diversity import Diversity, least_ranks
from coopsdr.waveform.single_carrier import SingleCarrier

Config = Experiment

_BLOCK_SAMPLES = 2**16
_MOST_KEPT = 16

_Thing = TypeVar("_Thing")
_made: dict[Hashable, tuple[Config, Any]] = {}
"""Each holds on to its config, whose id could otherwise pass to another."""


@dataclass(frozen=True, eq=False)
class Transmission:
    """One frame as the relays send it."""

    bits: Bits
    """Header, payload and CRC, after the scrambler."""
    samples: Samples
    """(relays, samples), aligned sample for sample, with unit power in the data."""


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
    llrs: Floats = field(default_factory=lambda: np.zeros(0, np.float32), repr=False)
    """ln P(0)/P(1) for each of the ``bits``."""
    antenna_snr_db: tuple[float, ...] = ()
    """Each antenna's own, if there are several. They add up to ``snr_db``."""


@dataclass(frozen=True)
class Run:
    """A run folder. Frames and samples are read only when asked for, because a run may be long."""

    folder: Path
    config: Config = field(repr=False)
    summary: dict[str, Any] | None = field(repr=False)
    """`summary.json`. None if the run was killed or is still going."""

    def frames(self, kind: str = "frame") -> Iterator[dict[str, Any]]:
        """The lines of `frames.jsonl` of one type: "frame" for the relays', "direct" or "combined"."""
        if kind not in ("frame", "direct", "combined"):
            raise InputError(f'a run has frames of the kinds "frame", "direct" and "combined", and none of {kind!r}')
        with suppress(FileNotFoundError), (self.folder / FRAMES).open("rb") as log:
            for number, line in enumerate(log, 1):
                try:
                    record = json.loads(line) if line.endswith(b"\n") else {}
                except ValueError:
                    raise InputError(f"line {number} of {self.folder / FRAMES} is damaged") from None
                if record.get("type") == kind:
                    yield record

    def attempts(self) -> Iterator[dict[str, Any]]:
        """The rows of `attempts.csv`: one for every transmission, found or not, with its fate on each route."""
        return read_attempts(self.folder, self.summary)

    def samples(self, start: int = 0, count: int | None = None) -> Samples:
        """What the destination heard, at a full scale of 1, with a row for each of several antennas. By default all."""
        if start < 0 or (count or 0) < 0:
            raise InputError("start and count must not be negative")
        tape = open_run_recording(self.folder, self.config.antennas)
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
    config.check_own_frames()
    waveform = config.frame.waveform(config.relays)
    waveform.check_known()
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
    return Transmission(bits, np.array([waveform.modulate(bits, relay) for relay in range(1, config.relays + 1)]))


def channel(config: Config, frame: Transmission, trial: int = 0) -> Samples:
    """What the destination hears when the relays send ``frame.samples``. `seed` and ``trial`` decide the rest.

    With several `antennas` it is (antenna, sample).
    """
    hop, samples = _kept(config, "hop", lambda: Hop(config, config.sweep)), np.asarray(frame.samples)
    if samples.ndim != 2 or len(samples) != config.relays or samples.dtype.kind not in "iufc":
        raise InputError(
            f"the frame's samples must have a row of numbers for each of {config.relays} relays, and not the shape "
            f"{samples.shape}; make the frame again with this config"
        )
    if not np.isfinite(samples).all():
        raise InputError("the frame's samples hold NaN or infinity")
    waveform = hop.waveform
    if (
        len(frame.bits) not in (0, waveform.packet.bit_count)
        and samples.shape[1] != waveform.length + 2 * waveform.margin
    ):
        raise InputError("the frame was made for a config with another frame size; make it again with this one")
    return hop.carry(np.ascontiguousarray(samples, np.complex64), trial).samples


def true_model(config: Config, trial: int = 0) -> Links:
    """The true ``Links`` over the samples that ``channel`` gives for that ``trial``. They move as the channel did."""
    return _true_reception(config, trial)[1].links.at_rate(config.radio.sample_rate).read_only()


def true_links(config: Config, trial: int = 0, frame: Frame | None = None) -> tuple[Link, ...]:
    """Every relay's link in that ``trial`` of ``channel``. Given the decoded ``frame``, times count from its start."""
    waveform, reception = _true_reception(config, trial)
    start, true, rate, links = (
        frame.start_sample if frame else round(reception.start),
        reception.links,
        config.radio.sample_rate,
        [],
    )
    for k in reception.senders:
        rays = rays_of(true, k, start - waveform.margin, start + waveform.length // 2, reception.samples.shape[-1])
        gains = np.atleast_2d(rays.gains)
        strengths, turns = (
            np.linalg.norm(gains, axis=0),
            np.exp(-2j * np.pi * np.outer(rays.delays, waveform.band(k + 1))),
        )
        powers, first = (
            np.mean(np.abs(gains @ turns) ** 2, axis=1),
            rays.delays[strengths >= 0.3 * strengths.max()].min(),
        )
        snr = waveform.symbol_energy * np.sum(powers / true.noise_power)
        summary = LinkEstimate(k + 1, true.cfo_hz.item(k), float(first), float(powers.mean()), float(snr))
        links.append(link_of(describe_link(summary, rate), rays, waveform, rate))
    return tuple(links)


def _true_reception(config: Config, trial: int) -> tuple[Waveform, Reception]:
    hop = _kept(config, "hop", lambda: Hop(config, config.sweep))
    return hop.waveform, hop.send(hop.waveform.packet.pack(0, b""), trial)


def diversity(config: Config) -> Diversity:
    """The diversity to expect of the config's code, by the rank criterion on a frame of 16 bytes."""
    waveform = config.frame.model_copy(update={"payload_bytes": 8, "fec": "none"}).waveform(config.relays)
    waveform.check_known()
    if not isinstance(waveform, SingleCarrier):
        raise InputError(f"frame.scheme: the rank test is for single-carrier codes, and {config.frame.scheme} is OFDM")
    return least_ranks(waveform.code, waveform.constellation.points, config.receiver.max_delay_symbols)


def decode(
    config: Config, samples: ArrayLike, detector: str | None = None, *, links: Links | None = None
) -> list[Frame]:
    """Every frame of the relays' in ``samples``, which are at `radio.sample_rate` and of any scale.

    With several `antennas` they are (antenna, sample). ``links`` describe one frame over all of the samples, and take
    the place of search and estimation.
    """
    array, rate = np.asarray(samples), config.radio.sample_rate
    is_shaped = array.ndim == 1 or (array.ndim == 2 and 1 <= len(array) <= MAX_ANTENNAS)
    if not is_shaped or (array.dtype.kind != "c" and array.size):
        raise InputError(
            f"the samples must be one row of complex numbers, or a row for each of up to {MAX_ANTENNAS} antennas, "
            f"and not {array.dtype} in {array.shape}"
        )
    array = array[0] if array.shape[:-1] == (1,) else array
    decoder = _kept(config, ("decoder", detector), lambda: _decoder(config, detector))
    tuning = Tuning(rate, rate * config.frame.upsampling, 0.0)
    if links is not None:
        return [_frame(frame, tuning) for frame in _decode_given(decoder, np.atleast_2d(array), links, rate)]
    stream, firsts = Stream(decoder), range(0, array.shape[-1], _BLOCK_SAMPLES)
    blocks = tuning.apply(array[..., first : first + _BLOCK_SAMPLES] for first in firsts)
    frames = [_frame(frame, tuning) for block in blocks for frame in stream.push(block)]
    return frames + [_frame(frame, tuning) for frame in stream.flush()]


def _decode_given(decoder: Decoder, samples: Complexes, links: Links, rate: float) -> list[Decoded]:
    if not isinstance(links, Links):
        raise InputError(f"links must be coopsdr.Links, as true_model gives them, and not {type(links).__name__}")
    try:
        if decoder.waveform.receive_only:
            raise ValueError("these frames can only be received, so what was sent is not known")
        links.check(len(samples), decoder.waveform.relays)
        if not all(np.isfinite(values).all() for values in vars(links).values()):
            raise ValueError("they hold NaN or infinity")
        finite = np.nan_to_num(np.ascontiguousarray(samples, np.complex64), posinf=0, neginf=0)
        links, levels = links.at_rate(1 / rate), np.linalg.norm(finite.astype(complex), axis=1)
        for name, wild in links.wild(levels / max(finite.shape[1], 1) ** 0.5).items():
            if wild.any():
                raise ValueError(f"{name} is far beyond what these samples can hold; check its unit and its scale")
        return decoder.decode_given(finite, links, refit=True)
    except ValueError as error:
        raise InputError(f"the links cannot be used: {error}") from None


def _decoder(config: Config, detector: str | None) -> Decoder:
    names, rate = [detector] if detector else [], config.radio.sample_rate
    return Decoder(config.relayed_waveform(), config.destination_receiver(), names, sample_rate=rate)


def _frame(frame: Decoded, tuning: Tuning) -> Frame:
    rate = tuning.rate
    heard, waveform = tuning.as_recorded(describe("frame", frame, rate)), frame.copy.observation.waveform
    scaled = (rays._replace(delays=rays.delays * tuning.step) for rays in frame.rays())
    links = tuple(
        link_of(link, rays, waveform, rate, tuning.step) for link, rays in zip(heard.links, scaled, strict=True)
    )
    names = ("start_sample", "sequence", "crc_ok", "payload", "detector", "snr_db", "evm_db")
    fields = {name: getattr(heard, name) for name in names}
    fields["antenna_snr_db"] = tuple(heard.antenna_snr_db)
    return Frame(**fields, links=links, bits=frame.bits, symbols=frame.symbols.astype(np.complex64), llrs=frame.llrs())


def _kept(config: Config, purpose: Hashable, make: Callable[[], _Thing]) -> _Thing:
    """Setting up takes longer than a frame does, and a notebook calls with the same few configs frame after frame."""
    key = (id(config), purpose, *added_functions().values())
    if key not in _made:
        if len(_made) >= _MOST_KEPT:
            _made.clear()
        _made[key] = config, make()
    return _made[key][1]


def sweep(
    config: Config, out: str | os.PathLike[str] | None = None, *, scheduler: str | None = None, fresh: bool = False
) -> list[dict[str, Any]]:
    """Run or resume the config's sweep, as `coopsdr sweep` does. Returns the rows of `results.csv`.

    With ``fresh`` the results that the folder holds are discarded.
    """
    folder = None if out is None else Path(out)
    return run_sweep(config, folder, scheduler=scheduler, watcher=ReuseNotice(), fresh=fresh).rows


def read_run(folder: str | os.PathLike[str]) -> Run:
    """The folder that `coopsdr run` wrote."""
    load_plugins()
    path = Path(folder)
    config = read_folder_config(path)
    return Run(path, config, json.loads((path / SUMMARY).read_bytes()) if read_summary(path) else None)
