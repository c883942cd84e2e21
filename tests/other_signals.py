"""Signals that hold no `plain` frame, and frames of several shapes to look for in them."""

import numpy as np
from scipy.signal import lfilter

from coopsdr.air.propagation import add_ray
from coopsdr.air.randomness import complex_normal
from tests.hop import decode, noise_power

FRAMES = {
    "64 symbols": {},
    "32 symbols": {"preamble_bits": f"{0x9E3779B97F4A7C15:064b}", "payload_bits": 128, "samples_per_symbol": 4},
    "40 symbols, 32 alternating": {
        "preamble_bits": "1100" * 16 + "1110101110010000",
        "payload_bits": 658,
        "samples_per_symbol": 8,
        "pulse": {"rolloff": 0.5},
    },
    "12 symbols": {"preamble_bits": "000001100101000001100101", "payload_bits": 256, "samples_per_symbol": 8},
    "13 symbols of BPSK": {
        "modulation": "bpsk",
        "preamble_bits": "1111100110101",
        "payload_bits": 160,
        "samples_per_symbol": 4,
    },
}
_STRETCH = 20_000


def _held(values, period, count):
    return values[(np.arange(count) / period).astype(int)]


def _log_uniform(generator, least, most):
    return np.exp(generator.uniform(np.log(least), np.log(most)))


def _fsk(count, sps, generator):
    period, levels = sps * _log_uniform(generator, 0.7, 12), generator.choice([2, 2, 4])
    steps = _held(generator.integers(0, levels, count) - (levels - 1) / 2, period, count)
    smoothing = np.hanning(2 + generator.choice([1, round(2 * period)]))
    steps = np.convolve(steps, smoothing / smoothing.sum(), "same")
    return np.exp(2j * np.pi * np.cumsum(steps) * generator.choice([0.32, 0.5, 0.7, 1, 2]) / period)


def _on_off(count, sps, generator):
    return _held(generator.integers(0, 2, count), sps * _log_uniform(generator, 0.7, 60), count) + 0j


def _remote_control(count, sps, generator):
    """Pulses of two widths, gaps of two widths or Manchester code, from an oscillator that is pulled as it starts."""
    codes = [([1, 0, 0], [1, 1, 0]), ([1, 0, 0, 0], [1, 1, 1, 0]), ([1, 0], [1, 0, 0, 0]), ([0, 1], [1, 0])]
    code, period = codes[generator.integers(4)], max(sps * _log_uniform(generator, 0.4, 30), 1)
    word = np.concatenate([*(code[bit] for bit in generator.integers(0, 2, generator.integers(24, 200))), [0] * 12])
    keyed = _held(np.resize(word, count), period, count)
    edge = np.exp(-1 / (period * _log_uniform(generator, 0.02, 0.4)))
    envelope = lfilter([1 - edge], [1, -edge], keyed)
    pulled = np.cumsum(keyed - envelope) / period * generator.uniform(-3, 3) * generator.integers(2)
    return envelope * np.exp(1j * pulled)


def _tones(count, sps, generator):
    frequencies = generator.uniform(-0.7, 0.7, generator.integers(1, 5)) / sps
    return complex_normal(generator, len(frequencies)) @ np.exp(2j * np.pi * np.outer(frequencies, np.arange(count)))


def _hopping(count, sps, generator):
    period, reach = sps * _log_uniform(generator, 3, 200), _log_uniform(generator, 0.3 / sps, 0.5)
    return np.exp(2j * np.pi * np.cumsum(_held(generator.uniform(-reach, reach, count), period, count)))


def _ofdm(count, sps, generator):
    size = generator.choice([64, 256, 1024])
    spectra = np.exp(0.5j * np.pi * generator.integers(0, 4, (count // size + 1, size)))
    symbols = np.fft.ifft(spectra * (abs(np.fft.fftfreq(size)) < _log_uniform(generator, 0.1 / sps, 0.45)))
    return np.hstack([symbols[:, -size // 8 :], symbols]).ravel()[:count]


KINDS = {
    "FSK": _fsk,
    "On-off keying": _on_off,
    "Tones": _tones,
    "Hopping tones": _hopping,
    "OFDM": _ofdm,
    "Remote controls": _remote_control,
}


def other_signal(kind, count, sps, generator):
    """Stretches with rates, offsets and SNRs of their own. Half of them come in bursts."""
    stretches = []
    for _ in range(count // _STRETCH):
        signal = KINDS[kind](_STRETCH, sps, generator)
        signal *= np.exp(2j * np.pi * generator.uniform(-0.3, 0.3) / sps * np.arange(_STRETCH)) / np.std(signal)
        if generator.integers(2):
            signal *= _held(np.arange(_STRETCH) % 2, sps * _log_uniform(generator, 60, 1200), _STRETCH)
        stretches.append(signal + complex_normal(generator, _STRETCH, _log_uniform(generator, 3e-4, 1)))
    return np.concatenate(stretches).astype(np.complex64)


def share_found(decoder, snr_db, count, generator):
    """Of frames with silence between them, and with CFOs of up to 0.1 symbol rates."""
    waveform = decoder.waveform
    sps = waveform.samples_per_symbol
    starts = 300 + np.arange(count) * (waveform.length + 60 * sps)
    samples = complex_normal(generator, starts[-1] + waveform.length + 300, noise_power(waveform, snr_db))
    for start in starts + generator.uniform(0, 1, count):
        frame = waveform.modulate(generator.integers(0, 2, waveform.packet.bit_count, np.uint8), 1)
        add_ray(samples, frame, waveform.margin - start, 1, generator.uniform(-0.1, 0.1) / sps, 1)
    found = np.array([frame.start for frame in decode(decoder, samples)])
    return np.mean((abs(starts[:, None] - found) <= sps).any(axis=1))
