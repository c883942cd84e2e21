"""A quick look at whether one way of reading a recording gives frames."""

from collections.abc import Iterable, Iterator

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.receiver.decoder import Decoder, Frame
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config.experiment import Experiment

USUAL_CHANNELS = (2, 4)
_MOST_SAMPLES = 2**21
_MOST_FAILURES = 16
# Many readings of a file are tried, so a frame without a CRC counts only if it is well clear of a false one.
_WORST_UNCHECKED_EVM_DB = -8
_WORST_CLEAN_EVM_DB = -12


def gives_frames(blocks: Iterable[Samples], experiment: Experiment) -> bool:
    """Whether the default detector finds a good frame near the start."""
    return any(map(_is_good, first_frames(blocks, experiment)))


def first_frames(blocks: Iterable[Samples], experiment: Experiment) -> Iterator[Frame]:
    settings = experiment.receiver.model_copy(update={"detector": None, "estimator": "joint"})
    stream, frames, samples = Stream(Decoder(experiment.relayed_waveform(), settings)), 0, 0
    for block in blocks:
        yield from (found := stream.push(block))
        frames, samples = frames + len(found), samples + block.shape[-1]
        if samples > _MOST_SAMPLES or frames > _MOST_FAILURES:
            break
    yield from stream.flush()


def is_clean(frame: Frame) -> bool:
    """Whether noise has hardly turned any bit, whatever the CRC says."""
    return frame.evm_db < _WORST_CLEAN_EVM_DB and np.exp(-np.abs(frame.llrs())).sum() < 0.01


def _is_good(frame: Frame) -> bool:
    return frame.evm_db < _WORST_UNCHECKED_EVM_DB if frame.contents.crc_ok is None else frame.contents.crc_ok
