"""A worker's job: send frames over the relays' hop, give them to every receiver of a point, and count the errors."""

import json
import time
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

import coopsdr
from coopsdr._support.arrays import Bits
from coopsdr._support.errors import InputError, RunError
from coopsdr.air.hop import Hop, Reception
from coopsdr.receiver.decoder import Decoder, Frame
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config import as_tree, build_experiment
from coopsdr.testbed.config.plugins import Plugins
from coopsdr.testbed.results.blocks import BLOCK_TRIALS, Block, Outcomes
from coopsdr.testbed.results.traffic import Traffic
from coopsdr.testbed.sweep.points import Point


@dataclass(frozen=True)
class Job:
    """All that a worker on any host needs to know of a point."""

    sweep: str
    """Unique to one call of a sweep, so that a cluster that outlives it keeps no detector from it."""
    point: int
    configs: str
    version: str = coopsdr.__version__

    @classmethod
    def of(cls, sweep: str, point: Point) -> "Job":
        return cls(sweep, point.number, json.dumps([as_tree(row.experiment) for row in point.rows]))


def run_trials(job: Job, plugins: Plugins, trials: range) -> list[Block]:
    if job.version != coopsdr.__version__:
        raise RunError(f"a worker has coopsdr {coopsdr.__version__}; install {job.version} on every host")
    plugins.install()
    bench = _bench(job)
    return [bench.block(job.point, trials[at : at + BLOCK_TRIALS]) for at in range(0, len(trials), BLOCK_TRIALS)]


@dataclass(frozen=True)
class _Receiver:
    """The detectors that can share one search and one set of first estimates."""

    decoder: Decoder
    true_values: bool
    rows: dict[int, str]
    """The detector of each row."""

    def decode(self, reception: Reception) -> list[Frame]:
        if not self.true_values:
            stream = Stream(self.decoder)
            return stream.push(reception.samples) + stream.flush()
        front_end = self.decoder.front_end
        before = max(front_end.history + 1 - int(reception.start), 0)
        samples = np.zeros(before + len(reception.samples) + front_end.lookahead, np.complex64)
        samples[before:][: len(reception.samples)] = reception.samples
        links = [
            replace(link, delays=link.delays + before, gains=link.gains * np.exp(-2j * np.pi * link.cfo * before))
            for link in reception.links
        ]
        try:
            observation = front_end.reveal(samples, links, reception.noise_power)
        except ValueError as error:
            raise InputError(f"sweep.parameters: true values cannot be used here: {error}") from None
        return self.decoder.decode(observation, -before, refit=False)


class _Bench:
    def __init__(self, job: Job) -> None:
        experiments = [build_experiment(tree) for tree in json.loads(job.configs)]
        self._hop = Hop(experiments[0], experiments[0].sweep)
        self._waveform = waveform = self._hop.waveform
        self._traffic = Traffic(experiments[0].seed, 0, waveform.packet.payload_bytes)
        self._rows = len(experiments)
        shared: dict[tuple[str, str], dict[int, str]] = {}
        for row, experiment in enumerate(experiments):
            key = (experiment.receiver.model_dump_json(exclude={"detector"}), experiment.sweep.parameters)
            shared.setdefault(key, {})[row] = experiment.receiver.detector or waveform.default_detector
        self._receivers = [
            _Receiver(
                Decoder(waveform, experiments[min(rows)].receiver, list(rows.values()), time.thread_time),
                parameters == "true",
                rows,
            )
            for (_, parameters), rows in shared.items()
        ]
        # Loading the kernels must not count as the cost of the first block.
        self.block(job.point, range(1))

    def block(self, point: int, trials: range) -> Block:
        began, rows = time.thread_time(), [Outcomes() for _ in range(self._rows)]
        block = Block(point=point, first=trials[0], trials=len(trials), seconds=0, rows=rows)
        for trial in trials:
            bits = self._waveform.packet.pack(trial, self._traffic.payload(trial))
            reception = self._hop.send(bits, trial)
            block.snr_db.append(round(reception.snr_db, 2))
            block.fade_db.append(round(reception.fade_db, 2))
            for receiver in self._receivers:
                frames = receiver.decode(reception)
                for row, detector in receiver.rows.items():
                    self._score(rows[row], bits, [frame for frame in frames if frame.detector == detector], reception)
        for outcomes in rows:
            outcomes.seconds = round(outcomes.seconds, 6)
        block.seconds = round(time.thread_time() - began, 6)
        return block

    def _score(self, outcomes: Outcomes, bits: Bits, frames: list[Frame], reception: Reception) -> None:
        """Of several frames the one with a good CRC counts, and failing that the one nearest to where it should be."""
        constellation = self._waveform.constellation
        outcomes.seconds += sum(frame.seconds for frame in frames)
        frames = [frame for frame in frames if abs(frame.start - reception.start) < self._waveform.length / 2]
        if not frames:
            outcomes.missed += 1
            outcomes.bit_errors.append(-(-len(bits) // 2))
            symbols = constellation.symbol_count(len(bits))
            outcomes.symbol_errors.append(symbols - symbols // len(constellation.points))
            return
        frame = min(frames, key=lambda frame: (not frame.contents.crc_ok, abs(frame.start - reception.start)))
        wrong = np.flatnonzero(frame.bits != bits)
        outcomes.bit_errors.append(len(wrong))
        outcomes.symbol_errors.append(len(set((wrong // constellation.bits_per_symbol).tolist())))


_bench = lru_cache(maxsize=16)(_Bench)
