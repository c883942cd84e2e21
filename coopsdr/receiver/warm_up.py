"""Gets every kernel of a receiver compiled, or loaded from the cache, before samples start to flow."""

import numpy as np

from coopsdr.receiver import turbo
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.stream import Stream
from coopsdr.receiver.tones.canceller import ToneCanceller


def warm_up(decoder: Decoder, combining: bool = False, antennas: int = 1) -> None:
    """Decode a clean frame and one that leaves doubts. Their CRCs fail, so that the refits run too. Cancel a tone."""
    waveform = decoder.waveform
    generator = np.random.default_rng(0)
    frame = waveform.modulate(generator.integers(0, 2, waveform.packet.bit_count, np.uint8), 1)
    frame = np.tile(frame, (antennas, 1)) if antennas > 1 else frame
    stream, frames, count = Stream(decoder), [], frame.shape[-1]
    for level in (0.01, waveform.constellation.least_distance * waveform.symbol_energy**0.5 / 8):
        frames += stream.push(
            frame + level * generator.standard_normal(2 * frame.size).view(complex).reshape(frame.shape)
        )
    if not waveform.scrambled:  # Someone else's frames get a second look if their gain steps.
        frames += stream.push(frame * np.where(np.arange(count) < 0.7 * count, 1, 0.4 + 0.3j))
    frames += stream.flush()
    tones = ToneCanceller(decoder.settings, decoder.waveform)
    tones.clean(1 + generator.standard_normal(2 * tones.stride).view(complex))
    if frames and (combining or waveform.fec):
        nothing = np.zeros(waveform.coding.coded_count, np.float32)
        turbo.detect_again(frames[0].copy, nothing, nothing, refit=True).llrs()
