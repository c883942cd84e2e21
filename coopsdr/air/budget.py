"""The mean strength and the delay of every link, and the level at which each radio hears."""

import math
from dataclasses import dataclass
from itertools import permutations

from coopsdr.air.randomness import generator_for
from coopsdr.air.settings import AirSettings, OneLink
from coopsdr.nodes.names import AIR, DESTINATION, SOURCE, node_names, relay_number
from coopsdr.nodes.plan import Plan
from coopsdr.waveform.base import TRANSMIT_RMS

USUAL_LEVEL = 10 ** (-21 / 10)
"""The power of a radio's strongest mean signal at the default gains, against full scale. It leaves room for fading."""

_MOST_NOISE = 10 ** (-30 / 10)
_SOURCE_MARGIN_DB = 10
_LIGHT_METRES_PER_SECOND = 299_792_458


@dataclass(frozen=True)
class Path:
    settings: OneLink
    gain: float
    """The rms gain from the sender's DAC to the receiver's ADC, at the default gains."""
    delay_seconds: float


class CableBudget:
    """From the transmitter `air`, which sends at ``USUAL_LEVEL``, to the destination. That may be the same radio."""

    def __init__(self, settings: AirSettings, plan: Plan) -> None:
        receiver = AIR if plan.settings.radio.loops_back else DESTINATION
        self.nodes = list(dict.fromkeys([AIR, receiver]))
        over_noise = 10 ** (settings.snr_db / 10) / plan.relayed.symbol_energy
        self.noise = dict.fromkeys(self.nodes, min(USUAL_LEVEL / over_noise, _MOST_NOISE))
        self.signal = {node: noise * over_noise for node, noise in self.noise.items()}
        self.paths = {pair: Path(OneLink(fading="none"), 0.0, 0.0) for pair in permutations(self.nodes, 2)}
        self.paths[AIR, receiver] = Path(OneLink(fading="none"), math.sqrt(self.signal[receiver] / USUAL_LEVEL), 0.0)


class Budget:
    def __init__(self, settings: AirSettings, plan: Plan, seed: int) -> None:
        self._settings = settings
        self.nodes = node_names(plan.settings.relays)
        self._relays = self.nodes[1:-1]
        pairs = list(permutations(self.nodes, 2))
        links = {
            (sender, receiver): settings.link(sender, receiver, sender in self._relays and receiver == DESTINATION)
            for sender, receiver in pairs
        }
        over_noise = {}
        for (sender, receiver), link in links.items():
            snr_db = self._snr_db(sender, receiver) if link.snr_db is None else link.snr_db
            waveform = plan.relayed if relay_number(sender) else plan.direct
            over_noise[sender, receiver] = 10 ** ((snr_db - link.loss_db) / 10) / waveform.symbol_energy
        self.noise: dict[str, float] = {}
        """Each radio's noise per sample at the default gains, against full scale."""
        self.signal: dict[str, float] = {}
        """The mean power, on the same scale, of the frames that each radio is to decode."""
        for node in self.nodes:
            together = sum(over_noise.get((relay, node), 0) for relay in self._relays)
            self.noise[node] = min(USUAL_LEVEL / max(together, over_noise.get((SOURCE, node), 0)), _MOST_NOISE)
            self.signal[node] = self.noise[node] * (over_noise[SOURCE, node] if node in self._relays else together)
        self.paths: dict[tuple[str, str], Path] = {}
        for pair, link in links.items():
            if link.delay_samples is not None:
                delay = link.delay_samples / plan.settings.radio.sample_rate
            elif settings.positions:
                delay = self._metres(*pair) / _LIGHT_METRES_PER_SECOND
            else:
                delay = generator_for(seed, f"distance/{sorted(pair)}").uniform(1, 10) / _LIGHT_METRES_PER_SECOND
            self.paths[pair] = Path(link, math.sqrt(over_noise[pair] * self.noise[pair[1]]) / TRANSMIT_RMS, delay)

    def _metres(self, sender: str, receiver: str) -> float:
        return max(math.dist(self._settings.place(sender), self._settings.place(receiver)), 0.1)

    def _snr_db(self, sender: str, receiver: str) -> float:
        settings = self._settings
        if settings.reference_snr_db is not None:
            decades = math.log10(self._metres(sender, receiver) / settings.reference_metres)
            return settings.reference_snr_db - 10 * settings.path_loss_exponent * decades
        if settings.positions:
            hop = sum(self._metres(relay, DESTINATION) ** -settings.path_loss_exponent for relay in self._relays)
            share = self._metres(sender, receiver) ** -settings.path_loss_exponent / hop
            return settings.snr_db + 10 * math.log10(max(share, 1e-40))
        if {sender, receiver} == {SOURCE, DESTINATION}:
            return settings.snr_db - _SOURCE_MARGIN_DB
        if DESTINATION in (sender, receiver):
            return settings.snr_db - 10 * math.log10(len(self._relays))
        return settings.snr_db + _SOURCE_MARGIN_DB
