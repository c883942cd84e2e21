"""The matched-filter bound of a single-carrier frame as it really arrived."""

import numpy as np

from coopsdr.testbed.sweep.bound import bound


def chance_of_loss(observation):
    """If each symbol of an ``observation`` with true values had been sent alone, and met by its own matched filter.

    The usual bound adds the relays' powers. Where their pulses overlap they add as amplitudes, and beat.
    """
    system = observation.system
    snrs_db = 10 * np.log10(system.energies / system.noise)
    return -np.expm1(np.log1p(-bound(observation.waveform.constellation, 1, snrs_db)["ser"]).sum())
