"""The fractionally spaced DFE, and the baselines that it is compared with."""

from dataclasses import replace

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.receiver.detectors import filtering, fs_dfe, serial
from coopsdr.receiver.single_carrier.observation import BandedSystem, SingleCarrierObservation


def fractionally_spaced(observation: SingleCarrierObservation) -> Samples:
    if observation.settings.forward_taps is None:
        return fs_dfe.detect(observation)
    return _equalise(observation, filtering.fewest_rows(observation))


def matched(observation: SingleCarrierObservation) -> Samples:
    """Symbol-spaced, behind a matched filter that cuts off what the CFOs move out of its band."""
    return _equalise(observation, filtering.behind_matched_filter(observation))


def wideband(observation: SingleCarrierObservation) -> Samples:
    """Symbol-spaced, behind the flat front end, which folds twice the noise into the signal's band."""
    return _equalise(observation, filtering.behind_flat_filter(observation, 1))


def single_cfo(observation: SingleCarrierObservation) -> Samples:
    """An ordinary receiver: it follows the strongest link's carrier, and keeps the equaliser that training gave it."""
    carriers, responses, _ = channel = observation.channel
    trained = (observation.lead + observation.waveform.data_start) * observation.waveform.samples_per_symbol
    segment = trained * responses.shape[1] // carriers.shape[1]
    strongest = carriers[np.argmax(np.abs(carriers[:, trained]) * np.linalg.norm(responses[:, segment], axis=1))]
    assumed = (carriers[:, trained] / strongest[trained])[:, None] * strongest
    return fractionally_spaced(replace(observation, channel=channel._replace(carriers=assumed)))


def _equalise(observation: SingleCarrierObservation, system: BandedSystem) -> Samples:
    taps, points = observation.settings.forward_taps, observation.waveform.constellation.points
    return fs_dfe.equalise(*system, points)[0] if taps is None else serial.feedback(system, taps, points)
