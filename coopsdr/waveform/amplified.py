"""What amplifying relays send: the source's own frame, with another sequence in its training slot."""

from copy import copy

import numpy as np

from coopsdr.waveform.slotted import CHIPS, SEQUENCES, Slotted

_SEQUENCE = 1


def amplified_waveform(direct: Slotted) -> Slotted:
    """All relays' copies are on the source's carrier, so to a receiver they are the rays of one link."""
    waveform = copy(direct)
    vars(waveform).pop("known_samples", None)
    waveform.sequences, waveform.training = (_SEQUENCE,), direct.training.copy()
    waveform.training[0, : direct.repeats * CHIPS] = np.tile(SEQUENCES[_SEQUENCE], direct.repeats)
    return waveform
