"""From ``Links`` to the carriers and pulse responses of a single-carrier frame."""

import math

import numpy as np

from coopsdr._support.arrays import Floats, Integers, Samples, kernel
from coopsdr._support.vectors import power
from coopsdr.receiver.kernels.columns import Channel
from coopsdr.receiver.kernels.signals import Grid, add_tap
from coopsdr.receiver.links import Links
from coopsdr.waveform.mixer import fill_rotation, phasor

# A response is held for a stretch of symbols. Its error is kept to this share of the noise, which costs 0.04 dB,
# or to this share of the signal, which no constellation notices.
_NOISE_SHARE, _SIGNAL_SHARE = 0.01, 1e-4
# The mean square of a pulse's frequencies, in radians per symbol.
_BANDWIDTH = 3.5
_SHORTEST_STRETCH, _VECTOR_STRETCH = 4, 16


def channel_of(grid: Grid, links: Links, relays: tuple[int, ...], count: int, noise: float) -> Channel:
    """Of these ``relays``, over a window of ``count`` samples. The antennas of ``links`` all have this ``noise``."""
    arrays = links.cfo_hz, links.delays_samples, links.gains, links.clock_ppm
    return Channel(*_evaluate(grid, np.array(relays), *arrays, count, noise))


@kernel
def _evaluate(
    grid: Grid, relays: Integers, cfos: Floats, delays: Floats, gains: Samples, ppm: Floats, count: int, noise: float
) -> tuple[Samples, Samples, int, int]:
    antennas, _, taps, instants = gains.shape
    earliest, latest, spacing = math.inf, -math.inf, (count - 1) / max(instants - 1, 1)
    signal = change = 0.0
    for k in relays:
        for p in range(taps):
            if np.count_nonzero(gains[:, k, p]):
                first, last = delays[k, p] - grid.due, delays[k, p] - grid.due - 1e-6 * ppm[k] * count
                earliest, latest = min(earliest, first, last), max(latest, first, last)
            for a in range(antennas):
                for t in range(instants):
                    strength = power(gains[a, k, p, t]) / (instants * antennas)
                    step = power(gains[a, k, p, t] - gains[a, k, p, max(t - 1, 0)]) / (instants * antennas)
                    signal += strength
                    change += step * (grid.sps / spacing) ** 2 + strength * _BANDWIDTH * (1e-6 * ppm[k]) ** 2
    periods = count // grid.sps
    stretch = int(min(math.sqrt(12 * max(_NOISE_SHARE * noise, _SIGNAL_SHARE * signal) / (change + 1e-30)), periods))
    stretch = periods if stretch == periods else stretch - stretch % _VECTOR_STRETCH or max(stretch, _SHORTEST_STRETCH)

    earliest, latest = (earliest, latest) if signal else (0.0, 0.0)
    begin = math.floor(max(earliest, -grid.most_lateness)) + 1 - grid.reach
    lags = max(math.ceil(min(latest, grid.most_lateness)) + grid.reach - begin, 1)
    carriers = np.empty((len(relays), antennas * count), np.complex64)
    responses = np.zeros((len(relays), -(-periods // stretch), antennas * lags), np.complex64)
    for link in range(len(relays)):
        k, frequency = relays[link], 2 * math.pi * cfos[relays[link]]
        fill_rotation(carriers[link], 1.0, 0.0, frequency / antennas)
        for a in range(antennas):
            # The carrier turns from row to row, and so would reach each antenna a little later than the last.
            back = phasor(1.0, -frequency * a / antennas)
            for s in range(responses.shape[1]):
                time, response = (
                    (s * stretch + min((s + 1) * stretch, periods) - 1) / 2 * grid.sps,
                    responses[link, s, a:],
                )
                for p in range(taps):
                    late = delays[k, p] - grid.due - 1e-6 * ppm[k] * time
                    place = min(max((time + late) / spacing, 0.0), instants - 1.0)
                    before, after = gains[a, k, p, int(place)], gains[a, k, p, min(int(place) + 1, instants - 1)]
                    if before != 0 or after != 0:
                        gain = (before + (after - before) * (place - int(place))) * back
                        add_tap(grid, begin - late, gain, antennas, response, response[:0])
    return carriers, responses, antennas * begin, stretch
