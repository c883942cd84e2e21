"""Channel codes over BPSK in noise alone."""

import numpy as np

from coopsdr.receiver import fec
from coopsdr.waveform.fec.convolutional import Convolutional
from coopsdr.waveform.fec.ldpc import Ldpc

# The code, an Eb/N0 in dB, and the frame error rate that an independent decoder has there.
REFERENCES = {
    "LDPC (1944, 972)": (Ldpc(972, "1/2"), 1.5, 1.1e-2),
    "LDPC (648, 324)": (Ldpc(324, "1/2"), 2.0, 0.8e-2),
    "LDPC (648, 540)": (Ldpc(540, "5/6"), 4.2, 1.1e-2),
    "Convolutional, 2,048 bits": (Convolutional(2048, "1/2"), 4.0, 0.95e-2),
}


def noisy_word(code, ebn0_db, generator):
    """Random bits, and the LLRs that arrive of them."""
    bits = generator.integers(0, 2, code.bit_count, np.uint8)
    mean = 4 * 10 ** (ebn0_db / 10) * code.bit_count / code.coded_count
    noise = generator.standard_normal(code.coded_count, np.float32)
    return bits, np.float32(mean) * (1 - 2 * code.encode(bits).astype(np.float32)) + np.float32(
        (2 * mean) ** 0.5
    ) * noise


def frame_errors(code, ebn0_db, frames):
    generator = np.random.default_rng(1)
    words = (noisy_word(code, ebn0_db, generator) for _ in range(frames))
    return sum(not np.array_equal(fec.decode(code, llrs).bits, bits) for bits, llrs in words)
