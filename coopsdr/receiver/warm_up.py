"""Gets every kernel of a receiver compiled, or loaded from the cache, before samples start to flow."""

import numpy as np

from coopsdr.receiver import turbo
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.stream import Stream


def warm_up(decoder: Decoder, combining: bool = False) -> None:
    """Decode one frame whose CRC fails, so that the refits run too."""
    waveform = decoder.waveform
    generator = np.random.default_rng(0)
    frame = waveform.modulate(generator.integers(0, 2, waveform.packet.bit_count, np.uint8), 1)
    stream = Stream(decoder)
    frames = stream.push(frame + 0.01 * generator.standard_normal(2 * len(frame)).view(complex)) + stream.flush()
    if frames and (combining or waveform.fec):
        turbo.detect_again(frames[0].copy, *np.zeros((2, waveform.coding.coded_count), np.float32), refit=True).llrs()
