import numpy as np
import pytest

from coopsdr.receiver.estimation.bound import cramer_rao_bound
from tests.hop import TrueLink, decoder_of, first_estimate, links_of, superpose, trial, waveform_of
from tests.receiver.dstbc.accuracy import WRONG_PEAK, errors_over_bound


def test_the_bound_of_one_link_is_close_to_the_textbooks():
    waveform = waveform_of(1, scheme="dstbc", training="front")
    bound = cramer_rao_bound(waveform, links_of(waveform, [TrueLink(1, 0.1, np.array([0.3]), np.array([1j]))], 0.02))
    count, snr, rolloff = 80, 100, 0.22
    bandwidth = 1 / 12 + rolloff**2 * (1 / 4 - 2 / np.pi**2)
    # The chirp couples delay and CFO, which raises both bounds by a seventh.
    assert bound.gains.item().real == pytest.approx(1 / (count * snr), rel=0.05)
    assert 1 < bound.cfos.item() * 4 / (3 / (2 * np.pi**2 * count**3 * snr)) < 1.3
    assert 1 < bound.delays.item() / 4 / (1 / (8 * np.pi**2 * bandwidth * count * snr)) < 1.3


@pytest.mark.parametrize("training", ["spread", "front"])
@pytest.mark.parametrize("relays", [2, 4])
@pytest.mark.parametrize("snr_db", [10, 30])
def test_errors_are_within_1_db_of_the_bound(training, relays, snr_db):
    decoder, generator = decoder_of(waveform_of(relays, scheme="dstbc", training=training)), np.random.default_rng(5)
    ratios = np.array([errors_over_bound(decoder, generator, snr_db) for _ in range(120)])
    right = ratios[ratios.max(axis=(1, 2)) < WRONG_PEAK].mean(axis=1)
    assert len(right) >= len(ratios) - 2
    doubt = 2.5 * right.std(axis=0) / np.sqrt(len(right))
    assert (right.mean(axis=0) - doubt < 10**0.1).all()
    assert (right.mean(axis=0) + doubt > 1).all()


@pytest.mark.parametrize(("relays", "snr_db"), [(2, 16), (4, 14)])
def test_estimated_values_lose_few_frames_that_true_ones_deliver(relays, snr_db):
    decoder, generator = decoder_of(waveform_of(relays, scheme="dstbc")), np.random.default_rng(6)
    trials = [trial(decoder, generator, snr_db, cfo=0.5) for _ in range(300)]
    with_true = np.array([not sent.is_in(sent.true(decoder)) for sent in trials])
    more = np.array([not sent.is_in(sent.estimated(decoder)) for sent in trials]).astype(int) - with_true
    assert with_true.mean() > 0.05
    # 1 dB multiplies these error rates by 1.5 or more.
    assert more.mean() + 2 * more.std() / np.sqrt(len(more)) < 0.5 * with_true.mean()


def test_refits_find_a_link_that_is_too_weak_for_the_training():
    waveform = waveform_of(2, scheme="dstbc")
    decoder, generator = decoder_of(waveform), np.random.default_rng(7)
    front_end = decoder.front_end
    sent = trial(decoder, generator, 15, cfo=0.5, senders=[1], fading="none")
    weak = TrueLink(2, 0.11, sent.links[0].delays + 1, np.array([np.sqrt(0.08 * sent.noise / 2)]))
    samples = np.pad(sent.samples + superpose(waveform, sent.bits, [weak], 0, len(sent.samples), generator), (0, 1000))
    first = first_estimate(front_end, samples, 300)
    second = front_end.refit(first, decoder.decode(first)[0].symbols, 0)
    assert (first.relays, second.relays) == ((0,), (0, 1))
    assert second.links[1].cfo == pytest.approx(0.11, abs=3e-4)
