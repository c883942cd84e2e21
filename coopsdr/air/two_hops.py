"""One frame from the source to the relays and on to the destination, in process."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.air.hop import Aim, Hop, Reception, Trial
from coopsdr.air.hop_settings import HopSettings
from coopsdr.air.world import World
from coopsdr.nodes.names import DESTINATION, relay_name
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.protocols.base import Forwarding
from coopsdr.receiver.decoder import decibels
from coopsdr.receiver.model.observation import TrueLink


class Relayed(NamedTuple):
    """What reached a relay, and what it made of that."""

    heard: Reception
    forwarding: Forwarding


class TwoHops:
    """All hops of a trial have the same crystals, and each has its own fades and noise."""

    def __init__(self, world: World, settings: HopSettings) -> None:
        self.plan = plan = Plan(world)
        self.numbers = range(1, world.relays + 1)
        self._first = [Hop(world, settings, plan, source_to=relay_name(number)) for number in self.numbers]
        self._direct = Hop(world, settings, plan, source_to=DESTINATION)
        self.second = Hop(world, settings, plan)
        self.moving = any(hop.moving for hop in (*self._first, self.second))
        self.source_has_tones = any(hop.has_tones for hop in (*self._first, self._direct))

    def to_relay(self, relay: int, sent: Samples, trial: Trial, ago: float = 0.0) -> Reception:
        return self._first[relay - 1].carry(sent[None], trial, ago=ago)

    def direct(self, sent: Samples, trial: Trial, power: float = 1.0) -> Reception:
        return self._direct.carry(sent[None], trial, [Aim(power=power)])

    def from_relays(self, relayed: Mapping[int, Relayed], trial: Trial, ago: float = 0.0) -> Reception:
        """What the destination hears of the relays that forward. Their errors of timing and carrier go with them."""
        waveform = self.plan.relayed
        frames = np.zeros((len(self.numbers), waveform.length + 2 * waveform.margin), np.complex64)
        aims = [Aim(power=0.0)] * len(frames)
        for relay, (heard, sent) in relayed.items():
            frames[relay - 1] = sent.samples
            aims[relay - 1] = Aim(sent.cfo, sent.arrival - heard.start + sent.delay, sent.step, sent.power)
        reception = self.second.carry(frames, trial, aims, ago)
        if any(sent.gain for _, sent in relayed.values()):
            return self._end_to_end(reception, [relayed[link.relay] for link in reception.links])
        return reception

    def _end_to_end(self, second: Reception, relayed: Sequence[Relayed]) -> Reception:
        """Through amplifying relays the truth is that of both hops in turn, and the relays' noise adds to its own."""
        links, signal, noise = [], 0.0, second.noise_power
        for out, (heard, sent) in zip(second.links, relayed, strict=True):
            (into,), gain = heard.links, sent.gain or 0.0
            turns = np.exp(2j * np.pi * into.cfo * (sent.arrival - out.delays))
            gains = np.outer(gain * out.gains * turns, into.gains).ravel().astype(complex)
            delays = np.add.outer(out.delays - sent.arrival, into.delays).ravel()
            links.append(TrueLink(1, into.cfo + out.cfo, delays, gains))
            signal += float(np.sum(np.abs(gains) ** 2))
            noise += gain**2 * float(np.sum(np.abs(out.gains) ** 2)) * heard.noise_power
        snr_db = decibels(signal * self.plan.relayed.symbol_energy / noise)
        return replace(second, links=links, noise_power=noise, snr_db=snr_db)
