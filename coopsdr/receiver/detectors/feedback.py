"""The fractionally spaced DFE, and the baselines that it is compared with."""

from dataclasses import replace

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.receiver.detectors import filtering, fs_dfe, serial
from coopsdr.receiver.detectors.ep import propagate
from coopsdr.receiver.model.single_carrier import BandedSystem, SingleCarrierObservation
from coopsdr.receiver.soft import Soft


def fractionally_spaced(observation: SingleCarrierObservation) -> Soft | Samples:
    """The Kalman tracker has run this equaliser already, a segment at a time. If that passes the CRC it stands."""
    if observation.prior:
        return propagate(observation)
    if observation.settings.forward_taps is None and (tracked := observation.tracked):
        return tracked
    return _on_every_sample(observation)


def matched(observation: SingleCarrierObservation) -> Soft | Samples:
    """Symbol-spaced, behind a matched filter that cuts off what the CFOs move out of its band."""
    return _equalise(observation, filtering.behind_matched_filter(observation))


def wideband(observation: SingleCarrierObservation) -> Soft | Samples:
    """Symbol-spaced, behind the flat front end, which folds twice the noise into the signal's band."""
    return _equalise(observation, filtering.behind_flat_filter(observation, 1))


def single_cfo(observation: SingleCarrierObservation) -> Soft | Samples:
    """An ordinary receiver: it follows the strongest link's carrier, and keeps the equaliser that training gave it."""
    links, count = observation.fitted, observation.window.samples.shape[1]
    trained = (observation.lead + observation.waveform.data_start) * observation.step
    held = links.gains_at(np.array([trained / (count - 1)]))
    k, p = np.unravel_index(np.abs(held).argmax(), held.shape[1:3])
    factors = links.gains[0, k, p] / (held[0, k, p] + 1e-30)
    held = held * np.exp(2j * np.pi * (links.cfo_hz - links.cfo_hz[k]) * trained)[:, None, None]
    gains, cfos = held * factors, np.full_like(links.cfo_hz, links.cfo_hz[k])
    assumed = replace(links, cfo_hz=cfos, gains=gains, clock_ppm=np.zeros_like(cfos))
    return _on_every_sample(replace(observation, estimate=assumed, smoothing=None))


def _on_every_sample(observation: SingleCarrierObservation) -> Soft | Samples:
    whole = observation.settings.forward_taps is None
    return _equalise(observation, observation.banded if whole else filtering.fewest_rows(observation))


def _equalise(observation: SingleCarrierObservation, system: BandedSystem) -> Soft | Samples:
    taps, points = observation.settings.forward_taps, observation.waveform.constellation.points
    if taps is not None:
        return observation.data_of(serial.feedback(system, taps, points))
    decided = fs_dfe.equalise(system, points)
    return Soft(observation.data_of(decided.estimates), observation.data_of(decided.variances))
