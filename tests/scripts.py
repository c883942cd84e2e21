"""A student's transmitter, written without the code that describes or decodes its frames."""

import numpy as np

from coopsdr.air.randomness import complex_normal

QPSK = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / np.sqrt(2)
QAM = np.add.outer([-3, -1, 3, 1], [-3j, -1j, 3j, 1j]).ravel() / np.sqrt(10)
SPS, LEAD = 4, 400


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def values_of(bits, width):
    return np.reshape(bits, (-1, width)) @ (1 << np.arange(width)[::-1])


def mapped(data, points):
    return points[values_of(bits_of(data), len(points).bit_length() - 1)]


def zadoff_chu(length, root):
    return np.exp(-1j * np.pi * root * np.arange(length) * (np.arange(length) + length % 2) / length)


def described(points, **frame):
    """The `frame` section for what ``sent`` makes."""
    return {"scheme": "plain", "samples_per_symbol": SPS, "constellation": list(map(str, points))} | frame


def sent(frames, gap_symbols=50, snr_db=24, cfo_symbols=0.01, seed=0):
    """Root raised cosines of roll-off 0.35, made in the frequency domain. The first symbol peaks at ``LEAD``."""
    symbols = np.pad(np.concatenate([np.pad(frame, (0, gap_symbols)) for frame in frames]), LEAD // SPS)
    beyond = np.clip((abs(np.fft.fftfreq(SPS * len(symbols), 1 / SPS)) - 0.325) / 0.35, 0, 1)
    samples = SPS * np.fft.ifft(np.tile(np.fft.fft(symbols), SPS) * np.cos(np.pi / 2 * beyond))
    samples *= np.exp(1j + 2j * np.pi * cfo_symbols / SPS * np.arange(len(samples)))
    noise = complex_normal(np.random.default_rng(seed), len(samples), SPS * 10 ** (-snr_db / 10))
    return (samples + noise).astype(np.complex64)
