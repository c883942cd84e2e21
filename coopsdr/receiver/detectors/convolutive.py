"""The four equalisers of Wang, Xia and Yin. On pulse-shaped samples each of their taps spans one symbol period."""

from coopsdr._support.arrays import Samples
from coopsdr.receiver.detectors import fs_dfe, serial
from coopsdr.receiver.detectors.filtering import fewest_rows
from coopsdr.receiver.detectors.real_system import RealSystem, linear_mmse
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.soft import Soft

_LINEAR_TAPS, _FEEDBACK_TAPS = 21, 10


def recursive_mmse(observation: SingleCarrierObservation) -> Samples:
    taps = observation.settings.forward_taps or _LINEAR_TAPS
    return observation.data_of(serial.linear(fewest_rows(observation), taps))


def recursive_dfe(observation: SingleCarrierObservation) -> Samples:
    taps, points = observation.settings.forward_taps or _FEEDBACK_TAPS, observation.waveform.constellation.points
    return observation.data_of(serial.feedback(fewest_rows(observation), taps, points))


def block_mmse(observation: SingleCarrierObservation) -> Soft:
    return linear_mmse(RealSystem.of(observation))


def block_dfe(observation: SingleCarrierObservation) -> Soft:
    """The paper factors HᴴH + N0·I as L·D·Lᴴ, so it decides the last symbol first: `fs-dfe` with time reversed."""
    system = observation.banded
    backwards = system._replace(received=system.received[::-1], columns=system.columns[::-1, ::-1])
    estimates, variances, *_ = fs_dfe.equalise(backwards, observation.waveform.constellation.points)
    return Soft(observation.data_of(estimates[::-1].copy()), observation.data_of(variances[::-1].copy()))
