"""Each detector against a dense twin that works from the samples and the true links, in the papers' own terms."""

from itertools import product

import numpy as np
import pytest

from coopsdr.nodes.fading import Propagation
from coopsdr.receiver.registry import detector_names
from coopsdr.testbed.results.intervals import Bursts
from tests.hop import Trial, decoder_of, draw_links, noise_power, superpose, waveform_of


def papers_frame(relays=2, **frame):
    defaults = {"scheme": "space-frequency", "spectrum": "full", "unused_tones": 0, "payload_bytes": 24}
    return waveform_of(relays, **(defaults | frame))


def send(waveform, generator, snr_db, cfos, apart=10):
    start, rays = 6 * waveform.short_length, Propagation(rays=[{"delay_samples": 0}, {"delay_samples": apart}])
    links = draw_links(rays, np.divide(cfos, waveform.size), [start] * waveform.relays, generator)
    bits, noise = generator.integers(0, 2, waveform.packet.bit_count, np.uint8), noise_power(waveform, snr_db)
    return Trial(bits, links, noise, superpose(waveform, bits, links, noise, 2 * start + waveform.length, generator))


class Symbol:
    """One OFDM symbol after the FFT: z = U·H·x + noise, equations 6 to 9 of the paper."""

    def __init__(self, waveform, trial, row):
        self.waveform, self.noise, size = waveform, trial.noise, waveform.size
        first, last = trial.links[0].delays.astype(int)
        origin = round((first + last - waveform.prefix) / 2)
        at = origin + waveform.row_starts(waveform.row_count)[row]
        self.fft = np.fft.fft(np.eye(size)) / np.sqrt(size)
        self.z, self.bins = self.fft @ trial.samples[at : at + size], (waveform.tones % size).ravel()
        self.cfos = np.array([link.cfo * size for link in trial.links])
        own = list(zip(trial.links, waveform.tones, strict=True))
        self.u = np.hstack(
            [self.ici(link.cfo * size)[:, tones] * np.exp(2j * np.pi * link.cfo * at) for link, tones in own]
        )
        responses = [
            np.exp(-2j * np.pi * np.outer(tones, link.delays - origin) / size) @ link.gains for link, tones in own
        ]
        self.h = np.concatenate(responses) * np.sqrt(size / waveform.tones.shape[1])
        self.d = self.u * self.h

    def ici(self, cfo):
        size = self.waveform.size
        return self.fft @ np.diag(np.exp(2j * np.pi * cfo * np.arange(size) / size)) @ self.fft.conj().T

    def blocks(self):
        """Equations 5 and 10: the columns of each block."""
        relays, gamma = self.waveform.relays, self.waveform.gamma
        width = len(self.bins) // relays
        return [[k * width + p * gamma + i for k in range(relays) for i in range(gamma)] for p in range(width // gamma)]

    def ml(self, received, channel):
        """Try every value of the blocks whose rotated symbols ``channel`` takes."""
        theta = np.kron(np.eye(channel.shape[1] // len(self.waveform.rotation)), self.waveform.rotation)
        tried = np.array(list(product(self.waveform.constellation.points, repeat=len(theta)))).T
        return tried[:, (np.abs(received[:, None] - channel @ theta @ tried) ** 2).sum(axis=0).argmin()]

    def filtered(self, filters, weigh, order=None, sweeps=0):
        """Thesis equation 4.25, with each block's decision cancelled in the given ``order`` if there are ``sweeps``."""
        filters = filters / np.linalg.norm(filters, axis=1, keepdims=True)
        mixed, z, blocks = filters @ self.d, filters @ self.z, self.blocks()
        others, gains = mixed - np.diag(mixed.diagonal()), mixed.diagonal()
        sent, pending, decided = np.zeros(len(z), complex), np.ones(len(z)), [None] * len(blocks)
        for p in list(order or range(len(blocks))) * max(sweeps, 1):
            own = blocks[p]
            scale = (self.noise + weigh * np.abs(others[own]) ** 2 @ pending) ** -0.5
            decided[p] = self.ml(scale * (z - others @ sent)[own], np.diag(scale * gains[own]))
            if sweeps:
                sent[own], pending[own] = self.waveform.rotation @ decided[p], 0
        return np.concatenate(decided)

    def banded(self, outputs, homes, taps, weigh):
        d, filters = outputs @ self.d, []
        for column, home in enumerate(homes):
            near = (home + np.arange(taps) - (taps - 1) // 2) % len(outputs)
            seen = d[near] if weigh else d[near][:, np.isin(homes, near)]
            covariance = seen @ seen.conj().T + self.noise * outputs[near] @ outputs[near].conj().T
            filters.append(np.linalg.solve(covariance, d[near, column]).conj() @ outputs[near])
        return self.filtered(np.array(filters), weigh)

    def mmse_filter(self, channel):
        return np.linalg.solve(channel.conj().T @ channel + self.noise * np.eye(channel.shape[1]), channel.conj().T)

    def zero_forced(self, inverse, rows, own):
        whitener = np.linalg.inv(np.linalg.cholesky(inverse[rows] @ inverse[rows].conj().T))
        return self.ml(whitener @ inverse[rows] @ self.z, whitener * self.h[own])

    def detect(self, name, weigh):
        family, _, taps = name.rpartition("-") if name[-1].isdigit() else (name, "", "1")
        blocks, size, matched = self.blocks(), self.waveform.size, self.u.conj().T
        outward = sorted(range(len(blocks)), key=lambda p: (abs(p - (len(blocks) - 1) // 2), -p))
        match family:
            case "direct" | "q-tap":
                return self.banded(np.eye(size), self.bins, int(taps), weigh)
            case "shift" | "shift-q-tap":
                return self.banded(self.ici(-self.cfos.mean()), self.bins, int(taps), weigh)
            case "m-fft-q-tap":
                order = self.waveform.tones.ravel().argsort()
                return self.banded(matched[order], order.argsort(), int(taps), weigh)
            case "m-fft" | "m-fft-sic" | "m-fft-iterative":
                return self.filtered(matched, weigh, outward, ["m-fft", "m-fft-sic", "m-fft-iterative"].index(name))
            case "mmse":
                return self.filtered(self.mmse_filter(self.d), weigh)
            case "complete-mmse":
                channel = np.hstack([self.d[:, own] @ self.waveform.rotation for own in blocks])
                return self.waveform.constellation.decide(self.mmse_filter(channel) @ self.z)
            case "zf-ml":
                return np.concatenate([self.zero_forced(np.linalg.pinv(self.u), own, own) for own in blocks])
            case "joint-ml":
                return self.ml(self.z, self.d[:, np.concatenate(blocks)])
            case "zf-ml-pic":
                # At (0.6, −0.4) the last tone of relay 1 lands on the first of relay 2 (thesis 5.4.4).
                twin = len(self.bins) // 2
                inverse = np.insert(np.linalg.pinv(np.delete(self.u, twin, axis=1)), twin, 0, axis=0)
                inner = [self.zero_forced(inverse, own, own) for own in blocks[1:-1]]
                known = sum(
                    self.d[:, own] @ self.waveform.rotation @ s for own, s in zip(blocks[1:-1], inner, strict=True)
                )
                first, last = np.split(self.ml(self.z - known, self.d[:, blocks[0] + blocks[-1]]), 2)
                return np.concatenate([first, *inner, last])


def assert_twins_agree(waveform, name, cfos, weigh=True, snr_db=9, apart=10):
    decoder, generator, errors = decoder_of(waveform, name, weigh_tones=weigh), np.random.default_rng(1), 0
    for _ in range(3):
        trial = send(waveform, generator, snr_db, cfos, apart)
        twin = np.concatenate([Symbol(waveform, trial, row).detect(name, weigh) for row in waveform.data_rows])
        assert np.array_equal(trial.true(decoder)[0].bits, waveform.constellation.demodulate(twin)[: len(trial.bits)])
        errors += (waveform.constellation.demodulate(twin)[: len(trial.bits)] != trial.bits).sum()
    assert errors, "with no errors at all, any detector would agree"


INTERLEAVED = ["direct", "shift", "q-tap-5", "shift-q-tap-3", "mmse", "complete-mmse", "zf-ml", "m-fft"]
GROUPED = ["m-fft", "m-fft-sic", "m-fft-iterative", "m-fft-q-tap-4", "q-tap-13"]


@pytest.mark.parametrize("weigh", [True, False])
@pytest.mark.parametrize(("layout", "name"), [*product(["interleaved"], INTERLEAVED), *product(["grouped"], GROUPED)])
def test_two_relays_agree_with_the_twin(layout, name, weigh):
    assert_twins_agree(papers_frame(layout=layout), name, [0.33, -0.21], weigh)


@pytest.mark.parametrize("name", ["m-fft-sic", "m-fft-q-tap-7", "zf-ml"])
@pytest.mark.parametrize(
    ("relays", "frame"),
    [
        (1, {"gamma": 3, "spectrum": "radio", "payload_bytes": 500}),
        (3, {"gamma": 1, "modulation": "8psk", "spectrum": "radio"}),
        (4, {"tones": 128, "modulation": "bpsk", "unused_tones": 8}),
    ],
)
def test_other_codes_agree_with_the_twin(relays, frame, name):
    assert_twins_agree(papers_frame(relays, **frame), name, [0.3, -0.2, 0.1, -0.4][:relays], snr_db=4)


def test_joint_ml_agrees_with_the_twin():
    waveform = papers_frame(tones=8, modulation="bpsk", layout="interleaved", payload_bytes=1)
    assert_twins_agree(waveform, "joint-ml", [0.6, -0.4], snr_db=3, apart=1)


def test_zf_ml_pic_agrees_with_the_twin_where_tones_collide():
    assert_twins_agree(papers_frame(modulation="bpsk"), "zf-ml-pic", [0.6, -0.4], snr_db=4)


@pytest.mark.parametrize("layout", ["grouped", "interleaved"])
@pytest.mark.parametrize("senders", [(1, 2), (2,)])
def test_a_singular_matrix_gives_every_detector_a_result(layout, senders):
    waveform = papers_frame(layout=layout)
    decoder = decoder_of(waveform, *detector_names(waveform))
    for snr_db in (10, 200):
        trial = send(waveform, np.random.default_rng(2), snr_db, [0.6, -0.4])
        trial.links = [link for link in trial.links if link.relay in senders]
        assert all(np.isfinite(frame.symbols).all() for frame in trial.true(decoder))


@pytest.mark.parametrize(
    ("frame", "rates"),
    [
        ({"layout": "interleaved"}, {"direct": 3.9e-2, "q-tap-5": 2.5e-2, "mmse": 2.1e-2, "zf-ml": 2.1e-2}),
        ({"unused_tones": 4}, {"m-fft": 2.0e-2, "m-fft-sic": 2.0e-2}),
    ],
)
def test_symbol_error_rates_at_12_db_match_an_independent_model(frame, rates):
    waveform, generator = papers_frame(**frame), np.random.default_rng(3)
    decoder, counts = decoder_of(waveform, *rates), {name: Bursts(waveform.packet.bit_count // 2) for name in rates}
    for _ in range(600):
        trial = send(waveform, generator, 12, generator.uniform(-0.2, 0.2, 2))
        for found in trial.true(decoder):
            counts[found.detector].add([int((found.bits != trial.bits).reshape(-1, 2).any(axis=1).sum())])
    for name, rate in rates.items():
        low, high = counts[name].interval()
        assert low < rate < high < 1.5 * rate


@pytest.mark.parametrize("name", ["conventional", "mmse", "ml"])
def test_alamouti_agrees_with_the_twin(name):
    waveform = waveform_of(scheme="alamouti-ofdm", payload_bytes=18)
    trial, points = send(waveform, np.random.default_rng(4), 8, [0.12, -0.12]), waveform.constellation.points
    early, late = (Symbol(waveform, trial, row) for row in waveform.data_rows)
    first, second = np.split(late.d.conj(), 2, axis=1)
    channel, received = np.vstack([early.d, np.hstack([second, -first])]), np.concatenate([early.z, late.z.conj()])
    estimates = early.mmse_filter(channel) @ received
    for i, tone in enumerate(early.bins[:52] if name != "mmse" else []):
        rows, columns = [tone, tone + 64], [i, i + 52]
        pair, tried = channel[np.ix_(rows, columns)], np.array(list(product(points, repeat=2))).T
        best = tried[:, (np.abs(received[rows, None] - pair @ tried) ** 2).sum(axis=0).argmin()]
        estimates[columns] = best if name == "ml" else pair.conj().T @ received[rows]
    assert np.array_equal(
        trial.true(decoder_of(waveform, name))[0].bits, waveform.constellation.demodulate(estimates)[: len(trial.bits)]
    )
    assert 0 < (waveform.constellation.demodulate(estimates)[: len(trial.bits)] != trial.bits).mean() < 0.2
