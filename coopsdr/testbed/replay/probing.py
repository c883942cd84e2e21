"""A quick look at whether one way of reading a recording gives frames."""

from collections.abc import Iterable

from coopsdr._support.arrays import Samples
from coopsdr.receiver.decoder import Decoder, Frame
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config.experiment import Experiment

USUAL_CHANNELS = (2, 4)
_MOST_SAMPLES = 2**21
_MOST_FAILURES = 16
# Many readings of a file are tried, so a frame without a CRC counts only if it is well clear of a false one.
_WORST_UNCHECKED_EVM_DB = -8


def gives_frames(blocks: Iterable[Samples], experiment: Experiment) -> bool:
    """Whether the default detector finds a good frame near the start."""
    settings = experiment.receiver.model_copy(update={"detector": None})
    stream = Stream(Decoder(experiment.relayed_waveform(), settings))
    frames, samples = [], 0
    for block in blocks:
        frames += stream.push(block)
        if any(map(_is_good, frames)):
            return True
        if (samples := samples + block.shape[-1]) > _MOST_SAMPLES or len(frames) > _MOST_FAILURES:
            break
    return any(map(_is_good, stream.flush()))


def _is_good(frame: Frame) -> bool:
    return frame.evm_db < _WORST_UNCHECKED_EVM_DB if frame.contents.crc_ok is None else frame.contents.crc_ok
