"""Trials of both hops: the relays hear the source with their real receivers, and follow their real protocol."""

import math
from collections.abc import Sequence
from functools import lru_cache

from coopsdr._support.arrays import Bits, Samples
from coopsdr.air.hop import Reception, Trial
from coopsdr.air.two_hops import Relayed, TwoHops
from coopsdr.nodes.names import SOURCE, relay_name
from coopsdr.nodes.protocols.base import Forwarding, Protocol, energy_of
from coopsdr.nodes.protocols.decode import Alone, Decode
from coopsdr.nodes.protocols.registry import load_protocol
from coopsdr.receiver.combining import combine
from coopsdr.receiver.decoder import Frame
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.blocks import Block, Outcomes
from coopsdr.testbed.results.measures import Costs
from coopsdr.testbed.sweep.bench import Bench, Receiver, best_of, likeliest, score

# If this many soundings in a row are lost, a trial takes it that no relay has been chosen yet.
_MOST_SOUNDINGS = 8
# The baseline has one link, so it loses more frames than the other routes and needs fewer for the same precision.
_FULL_BASELINE_TRIALS, _BASELINE_EVERY = 100, 4


class NetworkBench(Bench):
    def __init__(self, experiments: Sequence[Experiment]) -> None:
        self._experiments, self._first = experiments, experiments[0]
        self._air = TwoHops(self._first, self._first.sweep)
        super().__init__(experiments, self._air.second)
        self._plan = plan = self._air.plan
        self._selects = self._first.relay.protocol == "select"
        # A trial stands alone, so under `select` the bench works out the choice that a run would have sent the relays.
        self._protocols = {k: (Decode if self._selects else load_protocol)(plan, k) for k in self._air.numbers}
        self._chosen = {k: Alone(plan, k) for k in self._air.numbers}
        self._no_tones = not self._air.source_has_tones
        self._relays_receiver = Receiver(self._protocols[1].decoder(), no_tones=self._no_tones)
        self._direct = plan.decoder(plan.direct)
        self._sounder = Receiver(plan.decoder(plan.relayed))
        self._sounding = lru_cache(2 * _MOST_SOUNDINGS)(self._sound)
        self._costs = costs = Costs(self._first)
        self._baseline_power = 1 + costs.relays_energy / costs.source_energy
        self._lag = math.ceil((plan.lead + plan.turnaround + plan.latency(plan.relayed)) / plan.period)
        """Frames from a sounding to the first that follows its choice."""

    def run(self, trials: range, block: Block) -> None:
        for trial in trials:
            self._run_one(trial, block)

    def _run_one(self, trial: int, block: Block) -> None:
        plan, sent = self._plan, self._from_source(trial)
        relayed = self._relay(sent, trial, trial)
        symbols = {SOURCE: energy_of(sent, plan.direct)}
        symbols |= {
            relay_name(k): own.power * energy_of(own.samples, plan.relayed) for k, (_, own, _) in relayed.items()
        }
        block.energy += self._costs.energy(symbols)
        heard = self._air.direct(sent, trial)
        block.direct_snr_db.append(round(heard.snr_db, 2))
        receptions = {"direct": heard}
        if trial < _FULL_BASELINE_TRIALS or trial % _BASELINE_EVERY == 0:
            receptions["baseline"] = self._air.direct(sent, trial, self._baseline_power)
        found = {known: self._hear_source(receptions, known) for known in self._parameters}
        bits, source_bits = (self._bits(trial, relayed) for relayed in (True, False))
        from_relays = self._air.from_relays(relayed, trial)
        for row, frames in self.receive(from_relays, block):
            outcomes, experiment = block.rows[row], self._experiments[row]
            direct = found[experiment.sweep.parameters]
            for route, own in direct.items():
                score(_route(outcomes, route), source_bits, best_of(own, receptions[route]), plan.direct)
            if experiment.receiver.combine:
                score(_route(outcomes, "relayed"), bits, best_of(frames, from_relays), plan.relayed)
                copies = [copy for copy in map(likeliest, (frames, direct["direct"])) if copy]
                refit = experiment.sweep.parameters != "true"
                score(outcomes, bits, combine(copies, experiment.receiver, refit) if copies else None, plan.relayed)
            else:
                score(outcomes, bits, best_of(frames, from_relays), plan.relayed)

    @property
    def _parameters(self) -> set[str]:
        return {experiment.sweep.parameters for experiment in self._experiments}

    def _bits(self, sequence: int, relayed: bool) -> Bits:
        waveform = self._plan.relayed if relayed else self._plan.direct
        return waveform.packet.pack(sequence, self.traffic.payload(sequence))

    def _from_source(self, sequence: int) -> Samples:
        return self._plan.direct.modulate(self._bits(sequence, relayed=False), 1)

    def _hear_source(self, receptions: dict[str, Reception], parameters: str) -> dict[str, list[Frame]]:
        receiver = Receiver(self._direct, parameters == "true", self._no_tones)
        return {route: receiver.decode(heard) for route, heard in receptions.items()}

    def _relay(self, sent: Samples, sequence: int, trial: Trial) -> dict[int, Relayed]:
        """What each relay forwards, if anything."""
        candidates = self._candidates(sequence, trial) if self._selects else None
        if candidates is None:
            return self._all_relay(sent, trial)
        for relay in candidates:
            if own := self._one_relays(self._chosen[relay], sent, trial):
                return {relay: own._replace(is_alone=True)}
        return {}

    def _all_relay(self, sent: Samples, trial: Trial, ago: float = 0.0) -> dict[int, Relayed]:
        return {
            k: own for k, protocol in self._protocols.items() if (own := self._one_relays(protocol, sent, trial, ago))
        }

    def _one_relays(self, protocol: Protocol, sent: Samples, trial: Trial, ago: float = 0.0) -> Relayed | None:
        """It has one slot, and that goes to the first frame that its protocol forwards, be that a false start."""
        heard = self._air.to_relay(protocol.relay, sent, trial, ago)
        answers = map(protocol.forward, self._relays_receiver.decode(heard))
        return next((Relayed(heard, answer) for answer in answers if isinstance(answer, Forwarding)), None)

    def _candidates(self, sequence: int, trial: Trial) -> list[int] | None:
        """The first of these that decodes the frame sends it alone. None if all send."""
        if self._first.sweep.ideal_choice:
            strengths = self.hop.strengths(trial)
            return sorted(self._air.numbers, key=lambda relay: -strengths[relay - 1])
        if self._first.relay.is_sounding(sequence):
            return None
        every, seconds = self._first.relay.sounding_frames, self._plan.period / self._first.radio.sample_rate
        newest = (sequence - self._lag) // every * every
        for sounding in range(newest, newest - _MOST_SOUNDINGS * every, -every):
            # Links that move are this trial's own as they were then. Others have nothing to do with this trial's.
            when = (trial, (sequence - sounding) * seconds) if self._air.moving else (f"sounding/{sounding}", 0.0)
            if chosen := self._sounding(*when):
                return [chosen]
        return None

    def _sound(self, trial: Trial, ago: float) -> int | None:
        """The relay that the destination hears best in a frame that all send."""
        heard = self._air.from_relays(self._all_relay(self._from_source(0), trial, ago), trial, ago)
        frame = likeliest(self._sounder.decode(heard)) if heard.senders else None
        return max(frame.links, key=lambda link: link.power).relay if frame else None


def _route(outcomes: Outcomes, name: str) -> Outcomes:
    return outcomes.routes.setdefault(name, Outcomes())
