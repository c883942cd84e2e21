"""Fits the track of one component of a link: a least-squares gain in each run, smoothed over time."""

import math

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples, either_way
from coopsdr._support.vectors import power
from coopsdr.receiver.estimation.known import Known
from coopsdr.receiver.estimation.runs import add_runs, match_runs
from coopsdr.receiver.estimation.smoother import smooth
from coopsdr.receiver.estimation.workspace import FREQUENCY_STEP, Antennas, Relay
from coopsdr.receiver.kernels.signals import Grid
from coopsdr.waveform.mixer import phasor

# A run whose misfit lies this many deviations above the noise holds wrong decisions, or a link that is not yet fitted.
_MISFIT_DEVIATIONS = 3.0


@either_way
def measure_gains(
    grid: Grid, known: Known, antennas: Antennas, relay: Relay, a: int, signal: Samples, track: Complexes
) -> tuple[Complexes, Floats]:
    """The gain of ``signal`` in each run, of which the residual already lacks ``track``, and its inverse variance."""
    gains, weights, misfits = match_runs(signal, antennas.residuals[a], antennas.weights[a], relay.rows)
    noise, crowded = antennas.noise[a, 0], antennas.noise[a, 1]
    for i in range(len(gains)):
        row, energy = relay.rows[i], weights[i] + 1e-20
        count, excess = antennas.counts[a, row] + 1, 0.0
        if known.runs[row, 0] <= known.noise_end:
            excess = (misfits[i] - power(gains[i]) / energy) / count - noise * (
                1 + _MISFIT_DEVIATIONS / math.sqrt(count)
            )
        gains[i], weights[i] = track[0, i] + gains[i] * (1 / energy), energy / (crowded + grid.sps * max(excess, 0.0))
    return gains, weights


@either_way
def smooth_gains(relay: Relay, gains: Complexes, weights: Floats, fastest: float) -> tuple[Complexes, float, float]:
    """``smooth`` around the frequency that the relay is about to take. It spoils the ``gains``."""
    step, turns = relay.timing[FREQUENCY_STEP], np.empty(len(gains), np.complex128)
    for i in range(len(gains)):
        turns[i] = phasor(1.0, step * relay.times[i])
        gains[i] *= turns[i].conjugate()
    track, doppler, evidence = smooth(gains, weights, relay.times, fastest)
    for i in range(len(gains)):
        track[0, i], track[1, i] = track[0, i] * turns[i], (track[1, i] + 1j * step * track[0, i]) * turns[i]
    return track, doppler, evidence


@either_way
def take_track(antennas: Antennas, relay: Relay, a: int, j: int, signal: Samples, track: Complexes) -> None:
    """Make ``track`` that of component ``j``, whose filtered ``signal`` this is."""
    old, relay.powers[a, j] = relay.tracks[a, j], 0
    change = np.empty_like(track)
    for i in range(track.shape[1]):
        change[0, i], change[1, i] = track[0, i] - old[0, i], track[1, i] - old[1, i]
        old[0, i], old[1, i] = track[0, i], track[1, i]
        relay.powers[a, j] += power(track[0, i]) / track.shape[1]
    add_runs(antennas.residuals[a], relay.rows, signal, change, relay.middles, -1.0)
