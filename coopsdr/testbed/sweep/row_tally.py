"""The running totals of one row, and its columns in `results.csv`."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from coopsdr._support.arrays import Floats
from coopsdr.receiver.registry import load_front_end
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.blocks import ROUTES, Block, Outcomes
from coopsdr.testbed.results.intervals import Bursts, proportion_interval
from coopsdr.testbed.results.measures import Costs
from coopsdr.testbed.sweep.bound import bound, outage_snr_db
from coopsdr.testbed.sweep.weighting import WeightedRate
from coopsdr.waveform.base import Waveform

RATES = ("per", "ber", "ser")


class _Errors:
    def __init__(self, waveform: Waveform) -> None:
        bits = waveform.packet.bit_count
        self.bits, self.symbols = Bursts(bits), Bursts(waveform.constellation.symbol_count(bits))
        self.missed = self.slipped = 0
        self._weighted = {"per": WeightedRate(1.0), "ber": WeightedRate(0.5), "ser": WeightedRate(1.0)}

    def add(self, outcomes: Outcomes, weights: Sequence[float] = ()) -> None:
        if weights:
            self._weighted["per"].add(np.minimum(outcomes.bit_errors, 1.0), weights)
            self._weighted["ber"].add(np.divide(outcomes.bit_errors, self.bits.size), weights)
            self._weighted["ser"].add(np.divide(outcomes.symbol_errors, self.symbols.size), weights)
        self.bits.add(outcomes.bit_errors)
        self.symbols.add(outcomes.symbol_errors)
        self.missed += outcomes.missed
        self.slipped += outcomes.slipped

    def rate(self, name: str) -> tuple[float, float, float] | None:
        """The rate and the two ends of its interval."""
        if self._weighted[name].frames:
            return self._weighted[name].rate()
        counts = self.symbols if name == "ser" else self.bits
        if not counts.frames:
            return None
        if name == "per":
            return counts.frames_hit / counts.frames, *proportion_interval(counts.frames_hit, counts.frames)
        return counts.errors / (counts.frames * counts.size), *counts.interval()

    @property
    def frames_lost(self) -> float:
        """Of the frames so far, had their fades been drawn as they occur."""
        weighted = self._weighted["per"]
        return min(weighted.total, weighted.frames) if weighted.frames else self.bits.frames_hit

    def columns(self, *names: str) -> dict[str, float | None]:
        return {
            f"{name}{end}": value
            for name in names
            for end, value in zip(("", "_low", "_high"), self.rate(name) or [None] * 3, strict=True)
        }


class RowTally:
    def __init__(self, experiment: Experiment, live: bool) -> None:
        self._whole_network = live or experiment.sweep.hops == 2
        self._experiment = experiment if self._whole_network else experiment.decoding()
        self._waveform = self._experiment.relayed_waveform()
        self._combines = self._whole_network and experiment.receiver.combine
        self._own = _Errors(self._waveform)
        self._routes = {route: _Errors(self._waveform) for route in ROUTES}
        self._routes["combined" if self._combines else "relayed"] = self._own
        self._bounds: dict[str, float] = {}
        self._found, self._snr_sum, self._energy = 0, 0.0, 0.0
        self._frames_metered = 0
        """Live sweeps that began before energy was counted have frames without it."""

    def add(self, outcomes: Outcomes, block: Block) -> None:
        self._own.add(outcomes, block.weights)
        for route in outcomes.routes.keys() & self._routes.keys():
            self._routes[route].add(outcomes.routes[route])
        self._found, self._snr_sum = self._found + block.measured[0], self._snr_sum + block.measured[1]
        self._energy += block.energy
        self._frames_metered += len(outcomes.bit_errors) * (block.energy > 0)
        for name, rates in self._bound(block).items() if block.snr_db else ():
            self._bounds[name] = self._bounds.get(name, 0.0) + math.fsum(rates * np.array(block.weights or 1))

    def precision(self) -> float:
        """The half-width of the wider of the intervals of PER and BER, as a share of its rate."""
        rates = [self._own.rate("per"), self._own.rate("ber")]
        return max((rate[2] - rate[1]) / 2 / rate[0] if rate and rate[0] else math.inf for rate in rates)

    def columns(self, stopped: str | None) -> dict[str, Any]:
        bits = self._own.bits
        columns: dict[str, Any] = {
            "frames": bits.frames,
            "frame_errors": bits.frames_hit,
            "bits": bits.frames * bits.size,
            "bit_errors": bits.errors,
            **self._own.columns(*RATES),
            "frames_missed": self._own.missed,
            "slipped": self._own.slipped,
            **{f"{name}_bound": self._mean_bound(name) for name in RATES},
            "measured_snr_db": round(10 * math.log10(self._snr_sum / self._found), 2) if self._found else None,
            "stopped": stopped,
            "per_outage": self._mean_bound("outage"),
            "tracker": self._tracker,
            "payload_bits": self._costs.payload_bits,
            **self._measures("combined" if self._combines else "relayed"),
        }
        for route, errors in self._routes.items() if self._whole_network else ():
            columns |= {
                f"{route}_{name}": own for name, own in (errors.columns("per", "ber") | self._measures(route)).items()
            }
        return columns

    def _bound(self, block: Block) -> dict[str, Floats]:
        waveform, snr_db = self._waveform, np.array(block.snr_db)
        if waveform.spreading != 1:
            snr_db += 10 * math.log10(waveform.spreading)
        if self._combines:
            snr_db = 10 * np.log10(10 ** (snr_db / 10) + 10 ** (np.array(block.direct_snr_db) / 10))
        if not waveform.fec:
            return bound(waveform.constellation, waveform.packet.bit_count, snr_db)
        least_db = outage_snr_db(waveform.constellation, waveform.packet.bit_count / waveform.coding.symbol_count)
        return {"outage": (snr_db < least_db).astype(float)}

    def _mean_bound(self, name: str) -> float | None:
        return min(self._bounds[name] / self._own.bits.frames, 1.0) if name in self._bounds else None

    def _measures(self, route: str) -> dict[str, float | None]:
        costs, counts = self._costs, self._routes[route].bits
        energy: float | None
        if not self._whole_network:
            energy = counts.frames * costs.relays_energy
        elif not self._frames_metered:
            energy = None
        elif route in ("direct", "baseline"):
            energy = counts.frames * (costs.source_energy + (route == "baseline") * costs.relays_energy)
        else:
            energy = counts.frames * self._energy / self._frames_metered
        return costs.measures(counts.frames, self._routes[route].frames_lost, energy, route in ("relayed", "combined"))

    @cached_property
    def _costs(self) -> Costs:
        return Costs(self._experiment)

    @cached_property
    def _tracker(self) -> str:
        if self._experiment.sweep.parameters == "true":
            return "none"
        return load_front_end(self._waveform, self._experiment.receiver).tracker
