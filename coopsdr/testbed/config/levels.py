"""The losses that a config foretells from the level at which each simulated radio hears: too loud, or too weak."""

import math
from collections.abc import Iterator

import numpy as np

from coopsdr._support.arrays import Floats
from coopsdr.air.budget import Budget
from coopsdr.air.randomness import generator_for
from coopsdr.air.world import World
from coopsdr.nodes.fading import Fading
from coopsdr.nodes.names import DESTINATION, SOURCE
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.base import QUANTISATION_NOISE
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.testbed.config.tolerance import needed_snr_db
from coopsdr.waveform.base import TRANSMIT_RMS, Waveform

# In Rayleigh fading, frames that arrive at this mean power begin to be lost to clipping.
_CLIPS_DBFS = -8
_HEADROOM_DB = 20
_DRAWS = 500
# What the default receivers lose against the matched-filter bound, at most.
_RECEIVER_LOSS_DB = 2.5
_NOTABLE_LOSS = 0.05
# From this `air.snr_db` on, nobody expects noise to cost frames.
_AMPLE_SNR_DB = 30


class Levels:
    def __init__(self, world: World) -> None:
        self._world, self._plan = world, Plan(world)
        self._budget = Budget(world.air, self._plan, world.seed)
        self._relays = self._budget.nodes[1:-1]

    def clipping(self, relays_too: bool) -> Iterator[str]:
        heard = {
            DESTINATION: max(
                sum(self._power(relay, DESTINATION) for relay in self._relays),
                self._power(SOURCE, DESTINATION) * relays_too,
            )
        }
        heard |= {relay: self._power(SOURCE, relay) for relay in self._relays if relays_too}
        if loud := [node for node, power in heard.items() if _decibels(power) > _CLIPS_DBFS]:
            node = max(loud, key=heard.__getitem__)
            own = self._world.radio.nodes.get(node)
            key = "radio.rx_gain_db" if own is None or own.rx_gain_db is None else f"radio.nodes.{node}.rx_gain_db"
            level = _decibels(heard[node])
            yield (
                f"frames reach {', '.join(loud)} at up to {level:+.0f} dB of full scale, and will clip: "
                f"lower {key} or radio.tx_gain_db by {level + _HEADROOM_DB:.0f} dB"
            )

    def weakness(self) -> Iterator[str]:
        """Whoever sets a low `air.snr_db` expects its losses, so only those beyond it are told."""
        world = self._world
        loss, hop_loss = self.losses()
        air = world.air.model_copy(update={"links": {}} | ({} if world.air.is_absolute else {"positions": {}}))
        usual = Levels(
            world.model_copy(update={"air": air, "radio": RadioSettings(sample_rate=world.radio.sample_rate)})
        )
        beyond = loss > 2 * usual.losses()[0]
        if loss < _NOTABLE_LOSS or (not beyond and world.air.snr_db < _AMPLE_SNR_DB):
            # The losses above assume a code that needs no particular relay, and one that shares out its tones does.
            for relay in self._relays:
                if self.forwards(relay).mean() < usual.forwards(relay).mean() / 2:
                    yield f"{self._hearing(relay)}, so it will seldom forward: mend air.links, or raise the gains"
            return
        cost = f"which will cost up to {100 * loss:.0f} % of the frames"
        keys = "radio.tx_gain_db or radio.rx_gain_db" + ", or mend air.links" * bool(world.air.links)
        keys += ", or move air.positions" * bool(world.air.positions)
        remedy = f"raise {keys}" if beyond else "raise air.snr_db or relays, or lower frame.modulation"
        if loss > 2 * hop_loss:
            weakest = min(self._relays, key=lambda relay: self._snr(SOURCE, relay, self._plan.direct))
            yield f"{self._hearing(weakest)}, {cost}: {remedy}"
        else:
            snr = sum(self._snr(relay, DESTINATION, self._plan.relayed) for relay in self._relays)
            yield f"the destination hears the relays at {_decibels(snr):.0f} dB on average, {cost}: {remedy}"

    def losses(self) -> tuple[float, float]:
        """The share of frames that noise and fading cost, and the same if every relay had decoded the source."""
        relayed, forwards = self._plan.relayed, [self.forwards(relay) for relay in self._relays]
        heard = np.array([self._faded(relay, DESTINATION, relayed) for relay in self._relays])
        whole, hop = (1 - float(_survives(snrs.sum(axis=0), relayed).mean()) for snrs in (heard * forwards, heard))
        return whole, hop

    def forwards(self, relay: str) -> np.typing.NDArray[np.bool_]:
        return _survives(self._faded(SOURCE, relay, self._plan.direct), self._plan.direct)

    def _hearing(self, relay: str) -> str:
        return f"{relay} hears the source at {_decibels(self._snr(SOURCE, relay, self._plan.direct)):.0f} dB"

    def _power(self, sender: str, receiver: str) -> float:
        """The mean, against full scale."""
        gains_db = self._world.extra_gains_db(sender)[0] + self._rx_gain_db(receiver)
        return (TRANSMIT_RMS * self._budget.paths[sender, receiver].gain) ** 2 * 10 ** (gains_db / 10)

    def _rx_gain_db(self, node: str) -> float:
        return self._world.extra_gains_db(node)[1]

    def _snr(self, sender: str, receiver: str, waveform: Waveform) -> float:
        noise = self._budget.noise[receiver] * 10 ** (self._rx_gain_db(receiver) / 10)
        return self._power(sender, receiver) * waveform.symbol_energy / max(noise, QUANTISATION_NOISE)

    def _faded(self, sender: str, receiver: str, waveform: Waveform) -> Floats:
        fading = Fading(
            self._budget.paths[sender, receiver].settings, generator_for(0, f"forecast/{sender}/{receiver}")
        )
        levels_db = (
            map(self._world.air.antenna_db, range(self._world.antennas)) if receiver == DESTINATION else [(0, 0)]
        )
        weights = [10 ** ((gain_db - noise_db) / 10) for gain_db, noise_db in levels_db]
        gains = np.array([[fading.draw() for _ in range(_DRAWS)] for _ in weights])
        return self._snr(sender, receiver, waveform) * (weights @ np.sum(np.abs(gains) ** 2, axis=2))


def _survives(snrs: Floats, waveform: Waveform) -> np.typing.NDArray[np.bool_]:
    return snrs > 10 ** ((needed_snr_db(waveform) + _RECEIVER_LOSS_DB) / 10)


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))
