"""The running totals of one row, and its columns in `results.csv`."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from coopsdr.receiver.registry import load_front_end
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.blocks import ROUTES, Block, Outcomes
from coopsdr.testbed.results.intervals import Bursts, Rate
from coopsdr.testbed.results.measures import Costs
from coopsdr.testbed.results.tally import Tally, missed_bit_errors
from coopsdr.testbed.sweep.bound import Law, bounds_over
from coopsdr.testbed.sweep.fades import snr_law
from coopsdr.testbed.sweep.link_errors import LinkErrorTally
from coopsdr.testbed.sweep.weighting import WeightedRate
from coopsdr.waveform.base import Waveform

RATES = ("per", "ber", "ser")


class _Errors:
    """Of one route. Its `ber` is of all frames, and its `ber_found` of those that were found."""

    def __init__(self, waveform: Waveform) -> None:
        bits = waveform.packet.bit_count
        self.tally, self._symbols = Tally(frame_bits=bits), Bursts(waveform.constellation.symbol_count(bits))
        lost = {"per": 1.0, "ber": 0.5, "ser": 1.0, "ber_found": 0.5, "missed": 1.0}
        self._weighted = {name: WeightedRate(rate) for name, rate in lost.items()}

    def add(self, outcomes: Outcomes, weights: Sequence[float] = ()) -> None:
        # A block says how many frames were missed. They are among those with half of their bits wrong.
        errors, bits = np.array(outcomes.bit_errors, int), self.tally.frame_bits
        halves = errors == missed_bit_errors(bits)
        missed = halves & (halves.cumsum() <= outcomes.missed)
        for count, was_missed in zip(outcomes.bit_errors, missed.tolist(), strict=True):
            self.tally.count(None if was_missed else count)
        for _ in range(outcomes.slipped):
            self.tally.count(None, slipped=True)
        self._symbols.add(outcomes.symbol_errors)
        if weights:
            rates = {
                "per": errors > 0,
                "ber": errors / bits,
                "ser": np.divide(outcomes.symbol_errors, self._symbols.size),
            }
            for name, own in (rates | {"ber_found": errors * ~missed / bits, "missed": missed}).items():
                self._weighted[name].add(own.astype(float), weights)

    def rate(self, name: str) -> Rate | None:
        if not self._weighted[name].frames:
            plain = {"per": self.tally.per, "ber": self.tally.ber_all, "ber_found": self.tally.ber_found}
            return plain.get(name, self._symbols.rate)()
        rate = self._weighted[name].rate()
        if name != "ber_found":
            return rate
        found = 1 - self._weighted["missed"].rate().value
        return Rate(*(min(end / found, 1.0) for end in rate)) if self.tally.bits and found > 0 else None

    def columns(self, *names: str) -> dict[str, float | None]:
        return {key: value for name in names for key, value in _with_ends(name, self.rate(name)).items()}


def _with_ends(name: str, values: Sequence[float | None] | None) -> dict[str, float | None]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), values or [None] * 3, strict=True))


class RowTally:
    def __init__(self, experiment: Experiment, live: bool) -> None:
        self._whole_network = live or experiment.sweep.hops == 2
        self._experiment = experiment if self._whole_network else experiment.decoding()
        self._waveform = self._experiment.relayed_waveform()
        self._combines = self._whole_network and experiment.receiver.combine
        self._own = _Errors(self._waveform)
        self._routes = {route: _Errors(self._waveform) for route in ROUTES}
        self._routes["combined" if self._combines else "relayed"] = self._own
        self._live = live
        self._link_errors = LinkErrorTally(experiment.relays) if experiment.sweep.link_errors else None
        self._drawn: dict[str, float] = {}
        """The sums of the bounds over the frames, for a link whose fades have no known distribution."""
        self._found, self._snr_sum, self._energy = 0, 0.0, 0.0
        self._frames_metered = 0
        """Live sweeps that began before energy was counted have frames without it."""

    def add(self, outcomes: Outcomes, block: Block) -> None:
        self._own.add(outcomes, block.weights)
        if self._link_errors:
            self._link_errors.add(outcomes, block.weights)
        for route in outcomes.routes.keys() & self._routes.keys():
            self._routes[route].add(outcomes.routes[route])
        self._found, self._snr_sum = self._found + block.measured[0], self._snr_sum + block.measured[1]
        self._energy += block.energy
        self._frames_metered += len(outcomes.bit_errors) * (block.energy > 0)
        for name, rate in self._bounds_as_drawn(block).items() if block.snr_db and not self._bounds else ():
            self._drawn[name] = self._drawn.get(name, 0.0) + rate * len(block.snr_db)

    def precision(self) -> float:
        """The half-width of the wider of the intervals of PER and BER, as a share of its rate."""
        rates = [self._own.rate("per"), self._own.rate("ber")]
        return max((rate[2] - rate[1]) / 2 / rate[0] if rate and rate[0] else math.inf for rate in rates)

    def columns(self, stopped: str | None) -> dict[str, Any]:
        tally, own = self._own.tally, "combined" if self._combines else "relayed"
        drawn = {name: min(total / tally.scored, 1.0) for name, total in self._drawn.items()}
        bounds = (self._bounds or drawn) if tally.scored else {}
        columns: dict[str, Any] = {
            "frames": tally.scored,
            "frame_errors": tally.frame_errors,
            "bits": tally.scored * tally.frame_bits,
            "bit_errors": tally.bit_errors + tally.frames_missed * missed_bit_errors(tally.frame_bits),
            **self._own.columns(*RATES),
            "frames_missed": tally.frames_missed,
            "slipped": tally.slipped,
            **{f"{name}_bound": bounds.get(name) for name in RATES},
            "measured_snr_db": round(10 * math.log10(self._snr_sum / self._found), 2) if self._found else None,
            "stopped": stopped,
            "per_outage": bounds.get("outage"),
            "tracker": self._tracker,
            "payload_bits": self._costs.payload_bits,
        }
        routes = {"": own} | {f"{route}_": route for route in ROUTES if self._whole_network}
        columns |= {prefix + name: value for prefix, route in routes.items() for name, value in self._of(route).items()}
        return columns | (self._link_errors.columns() if self._link_errors else {})

    def _of(self, route: str) -> dict[str, float | None]:
        """The figures that every route has."""
        costs, errors = self._costs, self._routes[route]
        energy: float | None
        if not self._whole_network:
            energy = costs.relays_energy
        elif not self._frames_metered:
            energy = None
        elif route in ("direct", "baseline"):
            energy = costs.source_energy + (route == "baseline") * costs.relays_energy
        else:
            energy = self._energy / self._frames_metered
        period = costs.period if self._whole_network and route != "baseline" else None
        measures = costs.measures(errors.rate("per"), energy, route in ("relayed", "combined"), period)
        interval = measures.pop("goodput_interval")
        measures |= _with_ends("goodput_bps", interval and (measures["goodput_bps"], *interval))
        missed = errors.tally.frames_missed if errors.tally.scored or errors is self._own else None
        return errors.columns("per", "ber") | measures | errors.columns("ber_found") | {"frames_missed": missed}

    @cached_property
    def _bounds(self) -> dict[str, float]:
        law = None if self._live else snr_law(self._experiment, self._combines)
        return {name: min(rate, 1.0) for name, rate in bounds_over(law, self._waveform).items()} if law else {}

    def _bounds_as_drawn(self, block: Block) -> dict[str, float]:
        snrs = 10 ** (np.array(block.snr_db) / 10) + (
            10 ** (np.array(block.direct_snr_db) / 10) if self._combines else 0
        )
        return bounds_over(Law(snrs, np.array(block.weights or [1.0] * len(snrs)) / len(snrs)), self._waveform)

    @cached_property
    def _costs(self) -> Costs:
        return Costs(self._experiment)

    @cached_property
    def _tracker(self) -> str:
        if self._experiment.sweep.parameters == "true":
            return "none"
        return load_front_end(self._waveform, self._experiment.receiver).tracker
