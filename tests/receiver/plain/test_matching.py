import numpy as np
import pytest

from coopsdr.air.propagation import add_ray
from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.kernels.preamble import Pattern
from coopsdr.receiver.search.preamble.matching import find_matches
from coopsdr.waveform.pulse import sample_pulse
from tests.hop import waveform_of


def dense_share(waveform, samples, start, cfo):
    """The module's equation, written out."""
    sps, preamble = waveform.samples_per_symbol, waveform.preamble
    tuned = samples * np.exp(-2j * np.pi * cfo * np.arange(len(samples)))
    outputs = np.convolve(tuned, sample_pulse(waveform.pulse, sps), "same")[start::sps][: len(preamble)]
    return abs(np.vdot(preamble, outputs)) ** 2 / (np.vdot(preamble, preamble) * np.vdot(outputs, outputs)).real


@pytest.mark.parametrize("cfo_symbols", [0, 0.113, -0.29])
def test_matches_have_their_dense_share_also_inside_a_strong_frame(cfo_symbols):
    waveform, generator = waveform_of(scheme="plain", samples_per_symbol=4), np.random.default_rng(0)
    symbols = waveform.constellation.modulate(generator.integers(0, 2, 1000, np.uint8))
    symbols[:64] = symbols[300:364] = waveform.preamble
    samples = complex_normal(generator, 2400, 1.0)
    add_ray(samples, waveform.shape(symbols), waveform.margin - 101, 1, cfo_symbols / 4, 1)
    starts, cfos, shares = find_matches(samples, Pattern.of(waveform, waveform.preamble), np.zeros(1), 0.3)
    assert starts.tolist() == [101, 1301]
    assert 4 * cfos == pytest.approx(cfo_symbols, abs=0.002)
    dense = [dense_share(waveform, samples, start, cfo) for start, cfo in zip(starts, cfos, strict=True)]
    assert shares == pytest.approx(dense, abs=1e-3)
