"""Gets every kernel of a receiver compiled, or loaded from the cache, before samples start to flow."""

import numpy as np

from coopsdr.receiver import turbo
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.stream import Stream
from coopsdr.receiver.tones.canceller import ToneCanceller


def warm_up(decoder: Decoder, combining: bool = False) -> None:
    """Decode a clean frame and one that leaves doubts. Their CRCs fail, so that the refits run too. Cancel a tone."""
    waveform = decoder.waveform
    generator = np.random.default_rng(0)
    frame = waveform.modulate(generator.integers(0, 2, waveform.packet.bit_count, np.uint8), 1)
    stream, frames = Stream(decoder), []
    for level in (0.01, waveform.constellation.least_distance * waveform.symbol_energy**0.5 / 8):
        frames += stream.push(frame + level * generator.standard_normal(2 * len(frame)).view(complex))
    if not waveform.scrambled:  # Someone else's frames get a second look if their gain steps.
        frames += stream.push(frame * np.where(np.arange(len(frame)) < 0.7 * len(frame), 1, 0.4 + 0.3j))
    frames += stream.flush()
    tones = ToneCanceller(decoder.settings, decoder.waveform)
    tones.clean(1 + generator.standard_normal(2 * tones.stride).view(complex))
    if frames and (combining or waveform.fec):
        nothing = np.zeros(waveform.coding.coded_count, np.float32)
        turbo.detect_again(frames[0].copy, nothing, nothing, refit=True).llrs()
