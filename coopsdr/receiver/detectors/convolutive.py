"""The four equalisers of Wang, Xia and Yin. On pulse-shaped samples each of their taps spans one symbol period."""

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.receiver.detectors import fs_dfe, serial
from coopsdr.receiver.detectors.filtering import fewest_rows
from coopsdr.receiver.detectors.real_system import RealSystem, linear_mmse
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation

_LINEAR_TAPS, _FEEDBACK_TAPS = 21, 10


def recursive_mmse(observation: SingleCarrierObservation) -> Samples:
    return serial.linear(fewest_rows(observation), observation.settings.forward_taps or _LINEAR_TAPS)


def recursive_dfe(observation: SingleCarrierObservation) -> Samples:
    taps = observation.settings.forward_taps or _FEEDBACK_TAPS
    return serial.feedback(fewest_rows(observation), taps, observation.waveform.constellation.points)


def block_mmse(observation: SingleCarrierObservation) -> Complexes:
    return linear_mmse(RealSystem.of_banded(observation.system))


def block_dfe(observation: SingleCarrierObservation) -> Samples:
    """The paper factors HᴴH + N0·I as L·D·Lᴴ, so it decides the last symbol first: `fs-dfe` with time reversed."""
    received, columns, step, noise = observation.system
    points = observation.waveform.constellation.points
    return fs_dfe.equalise(received[::-1].copy(), columns[::-1, ::-1].copy(), step, noise, points)[0][::-1].copy()
