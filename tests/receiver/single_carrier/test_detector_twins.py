"""Each detector against its paper's equation, written out with dense matrices."""

import itertools

import numpy as np
import pytest

from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.detectors import serial
from coopsdr.receiver.detectors.real_system import RealSystem
from coopsdr.receiver.detectors.sequence import MOST_STATES
from coopsdr.receiver.kernels.columns import Columns
from coopsdr.receiver.kernels.real_band import likeliest
from coopsdr.receiver.model.single_carrier import BandedSystem
from coopsdr.receiver.registry import load_detector
from coopsdr.waveform.constellation import Constellation
from coopsdr.waveform.pulse import sample_pulse
from tests.hop import TrueLink, decoder_of, matrix_of, means_of, reveal, superpose, waveform_of

QPSK = Constellation.named("qpsk")
GAINS = np.array([0.7 - 0.2j, -0.3 + 0.6j, 0.4 + 0.3j])
CFOS = np.array([0.31, -0.12, 0.45])


class Scene:
    """One frame with true values. ``received`` begins where its data does; delays are in samples."""

    def __init__(self, delays, snr_db=14, sps=2, settings=None, **frame):
        waveform = self.waveform = waveform_of(len(delays), payload_bytes=12, samples_per_symbol=sps, **frame)
        front_end, generator = decoder_of(waveform, **(settings or {})).front_end, np.random.default_rng(3)
        start, self.sps, self.noise = front_end.history + 50, sps, 10 ** (-snr_db / 10)
        self.links = [
            TrueLink(k + 1, CFOS[k] / sps, np.array([float(start + delay)]), GAINS[k : k + 1])
            for k, delay in enumerate(delays)
        ]
        self.delays, self.first = delays, start + waveform.data_start * sps
        bits = waveform.packet.pack(0, generator.bytes(12))
        self.samples = superpose(waveform, bits, self.links, sps * self.noise, start + front_end.lookahead, generator)
        self.observation = reveal(front_end, self.samples, self.links, sps * self.noise)

    def detect(self, name):
        return means_of(load_detector(self.waveform, name)(self.observation))

    def symbol_spaced(self, rows):
        """The papers' y, and each relay's gain and carrier at each of its rows."""
        times = self.first + self.sps * np.arange(rows)
        carriers = [link.gains[0] * np.exp(2j * np.pi * link.cfo * times) for link in self.links]
        return self.samples[times] / np.sqrt(self.sps), np.array(carriers)

    def filter_code(self):
        """Equation 4 of Wang, Xia and Yin, as y and H."""
        count, code = self.waveform.data_symbols, self.waveform.code.taps
        received, carriers = self.symbol_spaced(count + code.shape[1] - 1 + max(self.delays) // self.sps)
        matrix = sum(
            carrier[:, None] * tap * np.eye(len(received), count, -lag - delay // self.sps)
            for carrier, taps, delay in zip(carriers, code, self.delays, strict=True)
            for lag, tap in enumerate(taps)
        )
        return received, matrix


def mmse(received, matrix, noise, symbol):
    """Equation 12, scaled to be unbiased."""
    taps = np.linalg.solve(matrix @ matrix.conj().T + noise * np.eye(len(matrix)), matrix[:, symbol])
    return np.vdot(taps, received) / np.vdot(taps, matrix[:, symbol])


def real_system_of(system):
    count, height = system.columns.shape
    values = np.stack([system.columns, 1j * system.columns], axis=1)
    columns = Columns(np.arange(count) * system.step, np.full(count, height), values)
    return RealSystem.of_columns(system.received, columns, system.noise)


def dense_linear(received, matrix, noise, window):
    return [mmse(received[window(m)], matrix[window(m)], noise, m) for m in range(matrix.shape[1])]


def dense_feedback(received, matrix, noise, window):
    """Equation 19: the symbols already decided are taken out of the window, and out of its covariance."""
    estimates = np.zeros(matrix.shape[1], complex)
    for m in range(len(estimates)):
        left = received - matrix[:, :m] @ QPSK.decide(estimates)[:m]
        estimates[m] = mmse(left[window(m)], matrix[window(m), m:], noise, 0)
    return estimates


def whole(_):
    return slice(None)


@pytest.mark.parametrize(("delays", "sps"), [((0, 4), 2), ((0, 6, 2), 2), ((3, 0), 3)])
def test_convolutive_detectors(delays, sps):
    scene = Scene(delays, sps=sps, scheme="convolutive", pulse={"shape": "impulse"})
    received, matrix = scene.filter_code()
    twins = {
        "recursive-mmse": dense_linear(received, matrix, scene.noise, lambda m: slice(max(m - 10, 0), m + 11)),
        "recursive-dfe": dense_feedback(received, matrix, scene.noise, lambda m: slice(m, m + 10)),
        "block-mmse": dense_linear(received, matrix, scene.noise, whole),
        "block-dfe": dense_feedback(received, matrix[:, ::-1], scene.noise, whole)[::-1],
        "fs-dfe": dense_feedback(received, matrix, scene.noise, whole),
    }
    for name, twin in twins.items():
        np.testing.assert_allclose(scene.detect(name), twin, atol=2e-3, err_msg=name)


@pytest.mark.parametrize("snr_db", [15, 60])
def test_recursive_equalisers_still_agree_after_a_hundred_thousand_symbols(snr_db):
    count, noise, generator = 100_040, 10 ** (-snr_db / 10), np.random.default_rng(1)
    taps = GAINS[:2, None] * np.array([[1, 1, 0, 0], [0, 0, 1, -1]]) / np.sqrt(2)
    rows = np.arange(count)[:, None] + np.arange(4)
    columns = sum(np.exp(2j * np.pi * cfo * rows) * row for cfo, row in zip(CFOS, taps, strict=False))
    sent = generator.choice(QPSK.points, count)
    received = complex_normal(generator, count + 3, noise)
    np.add.at(received, rows, columns * sent[:, None])
    system = BandedSystem(received, columns.astype(np.complex64), 1, noise)
    linear, feedback = serial.linear(system, 21), serial.feedback(system, 10, QPSK.points)
    end = system._replace(received=received[-63:], columns=system.columns[-60:])
    matrix, decided = matrix_of(end).astype(complex), QPSK.decide(feedback[-60:])
    for m in range(20, 60):
        around, after = slice(m - 10, m + 11), slice(m, m + 10)
        assert linear[m - 60] == pytest.approx(mmse(end.received[around], matrix[around], noise, m), abs=1e-5)
        left = end.received - matrix[:, :m] @ decided[:m]
        assert feedback[m - 60] == pytest.approx(mmse(left[after], matrix[after, m:], noise, 0), abs=1e-5)


@pytest.mark.parametrize("taps", [1, 3, 12])
def test_finite_equalisers_at_two_rows_per_symbol(taps):
    generator = np.random.default_rng(taps)
    columns = complex_normal(generator, 30 * 9).reshape(30, 9)
    columns[:, :2] *= 0.01
    system = BandedSystem(complex_normal(generator, 67, 4.0), columns, 2, 0.1)
    dense = system.received, matrix_of(system).astype(complex), 0.1
    first = 1 - taps // 2
    twin = dense_linear(*dense, lambda m: slice(max(2 * (m + first), 0), 2 * (m + first + taps)))
    np.testing.assert_allclose(serial.linear(system, taps), twin, atol=1e-4)
    twin = dense_feedback(*dense, lambda m: slice(2 * m, 2 * (m + 1 + taps)))
    np.testing.assert_allclose(serial.feedback(system, taps, QPSK.points), twin, atol=1e-4)


def test_a_long_finite_fs_dfe_is_the_block_one_and_a_short_one_is_not():
    block = Scene((0, 0.6)).detect("fs-dfe")
    np.testing.assert_allclose(Scene((0, 0.6), settings={"forward_taps": 40}).detect("fs-dfe"), block, atol=2e-3)
    assert np.abs(Scene((0, 0.6), settings={"forward_taps": 1}).detect("fs-dfe") - block).max() > 0.1


@pytest.mark.parametrize("name", ["dfe-matched", "dfe-wideband"])
def test_symbol_spaced_baselines(name):
    scene = Scene((0, 0), pulse={"shape": "rrc"})
    received, _, _, noise = scene.observation.banded
    taps = sample_pulse(scene.waveform.pulse, 2) / np.sqrt(2) if name == "dfe-matched" else np.ones(1)
    filtered = np.apply_along_axis(np.convolve, 0, np.column_stack([received, scene.observation.system.matrix()]), taps)
    peak = len(taps) // 2 - scene.observation.channel.begin
    sampled = filtered[peak % 2 :: 2]
    twin = dense_feedback(sampled[:, 0], sampled[:, 1:], noise, whole)
    np.testing.assert_allclose(scene.detect(name), twin, atol=5e-3)


def test_single_cfo_uses_the_strongest_links_cfo_for_all():
    scene = Scene((0, 0), pulse={"shape": "impulse"})
    received, carriers = scene.symbol_spaced(81)
    matrix = carriers[0, :, None] * (np.eye(81, 80) + carriers[1, 0] / carriers[0, 0] * np.eye(81, 80, -1))
    np.testing.assert_allclose(
        scene.detect("single-cfo"), dense_feedback(received, matrix, scene.noise, whole), atol=2e-3
    )


@pytest.mark.parametrize(("modulation", "count", "memory"), [("bpsk", 11, 6), ("qpsk", 6, 3), ("16qam", 3, 1)])
def test_sequence_search_finds_what_trying_every_sequence_finds(modulation, count, memory):
    points, generator = Constellation.named(modulation).points, np.random.default_rng(2)
    sequences = np.array(list(itertools.product(points, repeat=count)))
    for _ in range(20):
        columns = complex_normal(generator, count * 2 * (memory + 1), 0.3).reshape(count, -1)
        system = BandedSystem(complex_normal(generator, 2 * (count + memory)), columns, 2, 1.0)
        system.received[:] += matrix_of(system) @ generator.choice(points, count)
        best = sequences[np.linalg.norm(system.received - sequences @ matrix_of(system).T, axis=1).argmin()]
        np.testing.assert_array_equal(likeliest(real_system_of(system), points, MOST_STATES), best)


def test_mlse_is_viterbis_search_in_the_symbol_spaced_model():
    scene = Scene((0, 0), snr_db=5, pulse={"shape": "impulse"})
    received, matrix = scene.filter_code()
    paths = [(abs(received[0] - matrix[0, 0] * point) ** 2, [point]) for point in QPSK.points]

    def extended(path, point, n):
        symbols = [*path[1], point][:80]
        return path[0] + abs(received[n] - matrix[n, : len(symbols)] @ symbols) ** 2, symbols

    for n in range(1, 81):
        paths = [min((extended(path, point, n) for path in paths), key=lambda path: path[0]) for point in QPSK.points]
    np.testing.assert_array_equal(QPSK.decide(scene.detect("mlse")), paths[0][1])
    assert (QPSK.decide(scene.detect("fs-dfe")) != paths[0][1]).any()


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_alamouti_detectors(modulation):
    scene = Scene((0, 0), snr_db=9, scheme="alamouti", modulation=modulation, pulse={"shape": "impulse"})
    constellation = scene.waveform.constellation
    received, (first, second) = scene.symbol_spaced(scene.waveform.data_symbols)
    pairs = np.array(list(itertools.product(constellation.points, repeat=2)))
    twins = {"conventional": [], "mmse": [], "ml": []}
    for b in range(0, len(received), 2):
        # Equation 3.11 of the thesis.
        stacked = np.array([received[b], received[b + 1].conj()])
        matrix = np.array([[first[b], second[b]], [second[b + 1].conj(), -first[b + 1].conj()]])
        twins["conventional"] += list(matrix.conj().T @ stacked / np.sum(np.abs(GAINS[:2]) ** 2))
        twins["mmse"] += dense_linear(stacked, matrix, scene.noise, whole)
        twins["ml"] += list(pairs[np.linalg.norm(stacked - pairs @ matrix.T, axis=1).argmin()])
    np.testing.assert_allclose(scene.detect("conventional"), twins["conventional"], atol=2e-3)
    np.testing.assert_allclose(scene.detect("mmse"), twins["mmse"], atol=2e-3)
    np.testing.assert_array_equal(constellation.decide(scene.detect("ml")), twins["ml"])
