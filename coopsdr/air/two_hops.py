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
from coopsdr.receiver.links import Links

_SAMPLES_PER_INSTANT = 64


class Relayed(NamedTuple):
    """What reached a relay, and what it made of that."""

    heard: Reception
    forwarding: Forwarding
    is_alone: bool = False
    """Whether it was chosen to send in place of all."""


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
        for relay, (heard, sent, _) in relayed.items():
            frames[relay - 1] = sent.samples
            aims[relay - 1] = Aim(sent.cfo, sent.arrival - heard.start + sent.delay, sent.step, sent.power)
        reception = self.second.carry(frames, trial, aims, ago)
        if any(own.forwarding.gain for own in relayed.values()):
            return self._end_to_end(reception, [relayed[k + 1] for k in reception.senders])
        if not waveform.works_alone and any(own.is_alone for own in relayed.values()):
            return replace(reception, links=_for_all(reception.links, reception.senders[0]))
        return reception

    def _end_to_end(self, second: Reception, relayed: Sequence[Relayed]) -> Reception:
        """Through amplifying relays the truth is that of both hops in turn, and the relays' noise adds to its own."""
        out, count, margin = second.links, second.samples.shape[-1], self.plan.relayed.margin
        times = np.linspace(0, count - 1, count // _SAMPLES_PER_INSTANT + 2)
        cfos, clocks, delays, gains, noises = [], [], [], [], out.noise_power
        for k, (heard, sent, _) in zip(second.senders, relayed, strict=True):
            into, step, own = (
                heard.links,
                1 + 1e-6 * out.clock_ppm[k],
                (sent.gain or 0.0) * out.gains_at(times / (count - 1))[:, k],
            )
            # Sample n of the second hop is, by each of its taps, this sample of what the relay heard.
            lags = out.delays_samples[k] - sent.arrival + margin
            places = step * times - lags[:, None]
            cfos.append(out.cfo_hz[k] + step * into.cfo_hz[0])
            clocks.append(out.clock_ppm[k] + into.clock_ppm[0])
            delays.append((into.delays_samples.T + (1 + 1e-6 * into.clock_ppm[0]) * lags).ravel())
            turns = np.exp(2j * np.pi * ((cfos[-1] - cfos[0]) * times - into.cfo_hz[0] * lags[:, None]))
            both = into.gains_at(places / (len(heard.samples) - 1))[0, 0] * (own * turns)[:, None]
            gains.append(both.reshape(len(own), -1, len(times)))
            noises = noises + np.mean(np.sum(np.abs(own) ** 2, axis=1), axis=1) * into.noise_power[0]
        taps = np.concatenate(gains, axis=1)
        snr = np.sum(np.mean(np.sum(np.abs(taps) ** 2, axis=1), axis=1) / noises) * self.plan.relayed.symbol_energy
        links = Links(np.array(cfos[:1]), np.concatenate(delays)[None], taps[:, None], noises, np.array(clocks[:1]))
        return replace(second, links=links, snr_db=decibels(snr))


def _for_all(links: Links, sender: int) -> Links:
    """Every part of the code has come by the link of one ``sender``."""
    own = [sender] * len(links.cfo_hz)
    gains = links.gains[:, own] / np.sqrt(len(own))
    return Links(links.cfo_hz[own], links.delays_samples[own], gains, links.noise_power, links.clock_ppm[own], links.dc)
