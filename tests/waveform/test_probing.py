"""A user's function, from its calls to its matrices, its mistakes and its diversity."""

import numpy as np
import pytest

import coopsdr
from coopsdr.waveform.codes.probing import probe
from tests import cli
from tests.codes import EXAMPLE_CODES, added_codes, delayed, paired


def scattered(symbols, relay, relays):
    order = np.random.default_rng(relay).permutation(len(symbols))
    return (symbols + 0.5j * symbols[order].conj()).astype(np.complex64)


def in_blocks(symbols, relay, relays):
    return np.fft.fft(symbols.reshape(-1, 8) * 1j**relay).ravel()


def dense(symbols, relay, relays):
    return np.fft.fft(symbols) if relay > 1 else symbols


def in_turns(symbols, relay, relays):
    return np.kron(symbols, np.eye(relays)[relay - 1])


@pytest.mark.parametrize(
    ("function", "count", "filled"),
    [
        (delayed, 50, 50),
        (paired, 51, 52),
        (scattered, 3000, 3000),
        (in_blocks, 99, 104),
        (dense, 60, 60),
        (in_turns, 9, 9),
    ],
)
def test_the_matrices_do_what_the_function_does_at_unit_power(function, count, filled):
    code, symbols = probe(function, 2, count), np.random.default_rng(1).standard_normal(2 * count).view(complex)
    rows = [function(np.pad(symbols, (0, filled - count)), relay, 2) for relay in (1, 2)]
    expected, coded = np.array([np.pad(row, (0, code.length - len(row))) for row in rows]), code.encode(symbols)
    scale = np.linalg.norm(coded) / np.linalg.norm(expected)
    np.testing.assert_allclose(coded, scale * expected, atol=1e-4)
    energy = sum(np.sum(np.abs(part.values) ** 2) for part in code.operator[:2])
    assert energy == pytest.approx(2 * code.length, rel=1e-4)


@pytest.mark.parametrize("function", [delayed, scattered, in_blocks])
def test_a_sparse_code_takes_hardly_more_calls_in_a_frame_that_is_64_times_as_long(function):
    def calls(count):
        made = []
        probe(lambda *arguments: made.append(1) or function(*arguments), 2, count)
        return len(made)

    assert calls(32768) <= 3 * calls(512)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda s, k, n: s * abs(s), "is not linear for relay 1"),
        (lambda s, k, n: s + (k == 2), "is not linear for relay 2"),
        (lambda s, k, n: s / np.linalg.norm(s), "is not linear"),
        (lambda s, k, n: np.random.default_rng().permutation(s), "two results for the same symbols"),
        (lambda s, k, n: s / (k - 2), "NaN or infinity for relay 2"),
        (lambda s, k, n: s[1:], r"loses symbols\[0\] on all relays"),
        (lambda s, k, n: s.real, r"loses half of symbols\[0\] and 1,023 more"),
        (lambda s, k, n: None, "returned nothing"),
        (lambda s, k, n: np.array([s, s]), r"returned shape \(2, 1024\)"),
        (lambda s, k, n: [s][k - 1], r"failed for relay 2 of 2: IndexError.*test_probing.py, line \d+"),
    ],
)
def test_a_function_that_is_no_code_is_told_why(function, message):
    with added_codes(mine=function), pytest.raises(coopsdr.InputError, match=f"the code mine .*{message}"):
        coopsdr.load_config(None, {"frame.scheme": "mine"})


def test_a_dense_code_states_its_limit():
    with added_codes(mine=dense), pytest.raises(coopsdr.InputError, match="a dense code takes at most 1,448"):
        coopsdr.load_config(None, {"frame.scheme": "mine", "frame.payload_bytes": 2000})


@pytest.mark.parametrize("name", ["dstbc", "Mine", ""])
def test_a_code_needs_a_name_of_its_own(name):
    with pytest.raises(coopsdr.InputError):
        coopsdr.code(name)


@pytest.mark.parametrize(
    ("scheme", "relays", "expected"),
    [
        # Aligned, random CFOs, worst CFOs, worst delays, and both. Alamouti's code fails at half the symbol rate.
        ("alamouti", 2, (2, 2, 1, 1, 1)),
        ("delay-diversity", 2, (2, 2, 2, 1, 1)),
        ("convolutive", 2, (2, 2, 1, 2, 2)),
        ("phase-roll", 2, (1, 1, 1, 1, 1)),
        ("in-turns", 2, (2, 2, 2, 1, 1)),
    ],
)
def test_the_rank_criterion_gives_what_theory_does(scheme, relays, expected):
    with added_codes(**{"in-turns": in_turns}):
        assert coopsdr.diversity(coopsdr.load_config(None, {"frame.scheme": scheme, "relays": relays})) == expected


def test_the_command_tells_the_diversity_of_a_plugins_code():
    settings = {"frame.scheme": "quasi-orthogonal", "relays": 4, "receiver.max_delay_symbols": 1}
    told = cli.coopsdr("diversity", "--plugin", EXAMPLE_CODES["quasi-orthogonal"][0], settings=settings).stdout
    assert "4  on one carrier and in line" in told
