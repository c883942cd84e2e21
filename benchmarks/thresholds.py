"""The Es/N0 that links need in flat Rayleigh fading, from few frames.

Plain counting spends nearly all its frames on fades that are far too good or far too bad. Here each trial gets the
noise at which its frame is just lost, found by bisection. The frame's own Es/N0 there, against the known
distribution of the sum of the relays' powers, gives the PER at every mean Es/N0. All receivers get the same trials.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.stats import gamma

import coopsdr
from coopsdr.air.hop import Hop
from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.decoder import Decoder
from tests.hop import decode

_CLEAN_DB = 60
_STEPS = 6


class Case:
    def __init__(self, config, changes, true_values=False):
        """Radios have their usual flaws but for the ADC's rounding, which at ``_CLEAN_DB`` is too small to count."""
        config = coopsdr.load_config(config, changes | {"air.snr_db": _CLEAN_DB})
        self.hop, self.true_values, self.relays = Hop(config, config.sweep), true_values, config.relays
        self.decoder = Decoder(self.hop.waveform, config.receiver)

    def arrives(self, bits, reception, noise, snr_db):
        """``noise`` has unit power, and is scaled so that the frame has this Es/N0 of its own."""
        quiet = reception.links.noise_power
        powers = quiet * 10 ** ((reception.snr_db - snr_db) / 10)
        samples = reception.samples + noise * np.float32(max(powers[0] - quiet[0], 0) ** 0.5)
        if not self.true_values:
            return any(np.array_equal(frame.bits, bits) for frame in decode(self.decoder, samples))
        links = replace(reception.links, noise_power=powers)
        return np.array_equal(self.decoder.decode_given(samples, links)[0].bits, bits)

    def thresholds(self, trials, lowest_db, highest_db):
        """The frame's own Es/N0 from which each trial arrives. It is infinite if it does not at ``highest_db``."""
        packet, found = self.hop.waveform.packet, []
        for trial in range(trials):
            generator = np.random.default_rng(trial)
            bits = packet.pack(trial, generator.bytes(packet.payload_bytes))
            reception = self.hop.send(bits, trial)
            noise, low, high = (
                complex_normal(generator, reception.samples.size).reshape(reception.samples.shape),
                lowest_db,
                highest_db,
            )
            for _ in range(_STEPS):
                middle = (low + high) / 2
                low, high = (low, middle) if self.arrives(bits, reception, noise, middle) else (middle, high)
            is_lost = high == highest_db and not self.arrives(bits, reception, noise, high)
            found.append(np.inf if is_lost else (low + high) / 2)
        return np.array(found)

    def mean_thresholds(self, trials, lowest_db, highest_db):
        """The same as a mean Es/N0, for fades whose distribution has no closed form. It is at most ``_CLEAN_DB``."""
        silence = self.hop.waveform.packet.pack(0, b"")
        snrs_db = np.array([self.hop.send(silence, trial).snr_db for trial in range(trials)])
        fades = snrs_db - 10 * np.log10(np.mean(10 ** (snrs_db / 10)))
        return np.minimum(self.thresholds(trials, lowest_db, highest_db) - fades, _CLEAN_DB)


def needed_db(thresholds_db, relays, per):
    """The mean Es/N0 for this PER. The sum of the relays' powers has a gamma distribution, whatever their shares."""

    def excess(mean_db):
        return gamma.cdf(relays * 10 ** ((thresholds_db - mean_db) / 10), relays).mean() - per

    return brentq(excess, -10, 80) if excess(80) < 0 else np.inf


def with_interval(function, *samples):
    """The value of ``function`` on paired ``samples``, and the half-width of its 95 % bootstrap interval."""
    picks = np.random.default_rng(0).integers(len(samples[0]), size=(40, len(samples[0])))
    with np.errstate(invalid="ignore"):
        return function(*samples), 1.96 * np.std([function(*(own[pick] for own in samples)) for pick in picks])


def count_lost(config, changes, frames):
    """By plain counting: the Es/N0 of its own that each lost frame had."""
    config = coopsdr.load_config(config, changes)
    hop, lost = Hop(config, config.sweep), []
    decoder, packet = Decoder(hop.waveform, config.receiver), hop.waveform.packet
    for trial in range(frames):
        bits = packet.pack(trial, np.random.default_rng(trial).bytes(packet.payload_bytes))
        reception = hop.send(bits, trial)
        if not any(np.array_equal(frame.bits, bits) for frame in decode(decoder, reception.samples)):
            lost.append(reception.snr_db)
    return lost
