"""A quick look at whether one way of reading a recording gives frames."""

from collections.abc import Iterable

from coopsdr._support.arrays import Samples
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config.experiment import Experiment

_MOST_SAMPLES = 2**21
_MOST_FAILURES = 16


def gives_frames(blocks: Iterable[Samples], experiment: Experiment) -> bool:
    """Whether the default detector finds a frame near the start that does not fail its CRC."""
    settings = experiment.receiver.model_copy(update={"detector": None})
    stream = Stream(Decoder(experiment.frame.waveform(experiment.relays), settings))
    frames, samples = [], 0
    for block in blocks:
        frames += stream.push(block)
        if any(frame.contents.crc_ok is not False for frame in frames):
            return True
        if (samples := samples + len(block)) > _MOST_SAMPLES or len(frames) > _MOST_FAILURES:
            break
    return any(frame.contents.crc_ok is not False for frame in stream.flush())
