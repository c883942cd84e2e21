"""Draws `plain` frames as a course's script might send them: any pulse, constellation, preamble and payload."""

from dataclasses import dataclass

import numpy as np

from coopsdr.air.propagation import add_ray
from coopsdr.air.randomness import complex_normal
from tests.hop import noise_power, waveform_of

CONSTELLATIONS = {
    "bpsk": np.array([-1, 1]),
    "qpsk": np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j]),
    "8psk": np.exp(0.25j * np.pi * np.arange(8)),
    "4pam": np.array([-3, -1, 3, 1]),
    "16qam": np.add.outer([-3, -1, 3, 1], [-3j, -1j, 3j, 1j]).ravel(),
}


def _runs(generator, count, size):
    lengths = generator.geometric(1 / generator.choice([20, 100, 1000]), count)
    return np.repeat(generator.integers(0, size, count), np.minimum(lengths, count))[:count]


def _picture(generator, count, size):
    """Rows of a white page with a black shape on it."""
    width = generator.integers(16, 100)
    row, column = np.divmod(np.arange(count), width)
    is_black = abs(column / width - 0.5) < generator.uniform(0.05, 0.4) * (1 + 0.5 * np.sin(row / 7))
    return np.where(is_black, *generator.permutation(size)[:2])


def _padded(generator, count, size):
    return generator.integers(0, size, count) * (np.arange(count) < generator.uniform(0, 0.5) * count)


PAYLOADS = {
    "random": lambda generator, count, size: generator.integers(0, size, count),
    "one symbol": lambda generator, count, size: np.full(count, generator.integers(size)),
    "pattern": lambda generator, count, size: np.resize(generator.integers(0, size, generator.integers(2, 9)), count),
    "biased": lambda generator, count, size: generator.choice(size, count, p=generator.dirichlet([0.3] * size)),
    "runs": _runs,
    "picture": _picture,
    "padded": _padded,
}


@dataclass
class Drawn:
    frame: dict
    kind: str
    waveform: object
    payloads: list
    samples: np.ndarray


def _bits(indices, width):
    return (indices[:, None] >> np.arange(width)[::-1] & 1).astype(np.uint8).ravel()


def draw(seed, snr_db=35.0, kind=None, symbols=None, gap_symbols=None):
    generator = np.random.default_rng(seed)
    points = generator.permutation(CONSTELLATIONS[generator.choice(list(CONSTELLATIONS))])
    width, sps = len(points).bit_length() - 1, int(generator.choice([2, 3, 4, 5, 8, 10, 16]))
    symbols = symbols or int(generator.choice([64, 200, 1000, 6000]))
    frame = {
        "scheme": "plain",
        "samples_per_symbol": sps,
        "pulse": {
            "shape": str(generator.choice(["rrc", "rrc", "rc", "rect"] if sps > 3 else ["rrc", "rc"])),
            "rolloff": round(generator.uniform(0.2, 1), 2),
        },
        "constellation": [str(complex(point)) for point in points],
        "preamble_bits": "".join(map(str, generator.integers(0, 2, width * generator.choice([16, 26, 32, 64, 128])))),
        "payload_bits": width * symbols,
    }
    waveform, kind = waveform_of(1, **frame), kind or str(generator.choice(list(PAYLOADS)))
    count = int(np.clip(generator.choice([1, 3, 40_000 // waveform.length]), 1, 12))
    payloads = [_bits(PAYLOADS[kind](generator, symbols, len(points)), width) for _ in range(count)]
    gap = sps * int(generator.choice([0, 20, 300]) if gap_symbols is None else gap_symbols)
    starts = generator.uniform(20, 400) * sps + np.arange(count) * (waveform.length + gap)
    samples = complex_normal(generator, int(starts[-1]) + waveform.length + 100 * sps, noise_power(waveform, snr_db))
    cfo, gain = generator.choice([0, 1e-4, 0.02]) * generator.uniform(-1, 1) / sps, np.exp(7j * generator.random())
    for start, payload in zip(starts, payloads, strict=True):
        add_ray(samples, waveform.modulate(payload, 1), waveform.margin - start, 1, cfo, gain)
    return Drawn(frame, kind, waveform, payloads, samples)
