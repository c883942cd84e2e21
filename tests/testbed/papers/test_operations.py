"""A count means something only if what was counted gives the right answer."""

import numpy as np
import pytest

from coopsdr.testbed.papers.operations import Abacus, block_mmse, counted, m_fft, q_tap, serial_mmse

NOISE = 0.1


def normal(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)) @ [1, 1j]


def mmse(channel, received):
    return channel.conj().T @ np.linalg.solve(channel @ channel.conj().T + NOISE * np.eye(len(channel)), received)


@pytest.mark.parametrize("method", ["recursion", "inverse", "cholesky"])
@pytest.mark.parametrize("decide", [None, np.sign])
def test_every_method_gives_the_finite_length_equaliser(method, decide):
    channel, received, taps = np.triu(np.tril(normal(34, 30)), -4), normal(34), 7
    wanted, left = [], received.copy()
    for m in range(30):
        first = m if decide else m - taps // 2
        rows, undecided = slice(max(first, 0), first + taps), m if decide else 0
        wanted.append(mmse(channel[rows, undecided:], left[rows])[m - undecided])
        left -= channel[:, m] * (decide(wanted[-1]) if decide else 0)
    # The paper's recursion for the DFE amplifies rounding errors, which is why the shipped one carries a factor.
    np.testing.assert_allclose(serial_mmse(Abacus(), channel, received, NOISE, taps, method, decide), wanted, atol=2e-3)


def test_the_dense_filters_give_the_mmse_estimate_in_the_textbook_count():
    channel, received = normal(9, 9), normal(9)
    np.testing.assert_allclose(block_mmse(Abacus(), channel, received, NOISE), mmse(channel, received))
    np.testing.assert_allclose(q_tap(Abacus(), channel, received, NOISE, 9), mmse(channel, received))
    assert counted(block_mmse, channel, received, NOISE) == 2 * 9**3 + 2 * 9**2


def test_m_fft_finds_a_shifted_tone_in_the_papers_count():
    arguments = np.exp(2j * np.pi * 40.3 * np.arange(64) / 64), [0, 0.3], np.arange(64).reshape(2, -1)
    np.testing.assert_allclose(m_fft(Abacus(), *arguments)[32:], 64 * (np.arange(32, 64) == 40), atol=1e-9)
    assert counted(m_fft, *arguments) == 2 * 64 + 2 * 32 * 6
