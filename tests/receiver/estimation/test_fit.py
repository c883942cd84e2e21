"""The fit and the tracker: against the truth, and their kernels against their numpy forms."""

from dataclasses import replace

import numpy as np
import pytest

from tests.hop import ECHO, decode, decoder_of, first_estimate, hop_with, sent_over, trial, waveform_of


@pytest.mark.parametrize("rays", ["[{}]", ECHO])
@pytest.mark.parametrize("layout", ["frame.training=front", "frame.training=spread", "frame.scheme=space-frequency"])
def test_a_fit_to_the_symbols_that_were_sent_leaves_only_the_noise(layout, rays):
    hop = hop_with(layout, f"air.rays={rays}", "air.snr_db=22", "relay.carrier=locked", "sweep.ideal_radios=true")
    front_end, shares = decoder_of(hop.waveform).front_end, []
    for number in range(8):
        bits, heard = sent_over(hop, number)
        first = first_estimate(front_end, np.pad(heard.samples, (front_end.history, 0)), 4000)
        fitted = front_end.refit_to(first, hop.waveform.symbols_of(bits), 0.0)
        shares.append(fitted.noise_power / heard.links.noise_power[0])
    assert np.mean(shares) == pytest.approx(1, abs=0.06)


def test_refits_recover_from_a_wrong_phase_gain_delay_and_cfo():
    decoder = decoder_of(waveform_of())
    front_end, rays = decoder.front_end, [{}, {"delay_samples": 3.3, "power_db": -6}]
    sent = trial(decoder, np.random.default_rng(3), 25, cfo=0.39, fading="none", rays=rays)
    observation = first_estimate(front_end, sent.samples, 400)
    good = observation.estimate
    wrong = replace(
        good,
        gains=good.gains * 1.1 * np.exp(0.3j),
        delays_samples=good.delays_samples + 0.2,
        cfo_hz=good.cfo_hz + 0.01 / (2 * np.pi * front_end.grid.segment),
    )
    observation = replace(observation, estimate=wrong)
    for _ in range(4):
        observation = front_end.refit_to(observation, decoder.waveform.symbols_of(sent.bits), 0.0)
    assert observation.noise_power == pytest.approx(sent.noise, rel=0.08)


@pytest.mark.parametrize("training", ["front", "spread"])
def test_a_clock_is_measured_over_a_long_frame(training):
    hop = hop_with(f"frame.training={training}", "frame.payload_bytes=4000", "air.fading=none", "air.snr_db=25")
    front_end = decoder_of(hop.waveform).front_end
    for number in range(3):
        heard = sent_over(hop, number)[1]
        found = first_estimate(front_end, np.pad(heard.samples, (front_end.history, 0)), 4000)
        assert found.estimate.clock_ppm == pytest.approx(heard.links.clock_ppm, abs=1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        [],
        ["antennas=2"],
        ["frame.scheme=alamouti"],
        ["frame.scheme=convolutive", f"air.rays={ECHO}"],
        ["frame.training=spread", f"air.rays={ECHO}", "air.doppler_hz=200"],
        ["frame.scheme=dstbc"],
        ["frame.scheme=space-frequency", "relay.carrier=locked", f"air.rays={ECHO}", "antennas=2"],
    ],
)
def test_the_numpy_forms_give_what_the_kernels_give(settings):
    hop = hop_with("frame.payload_bytes=92", "air.snr_db=30", *settings)
    for number in range(2):
        bits, heard = sent_over(hop, number)
        (fast,), (plain,) = (decode(decoder_of(hop.waveform, kernels=own), heard.samples) for own in (True, False))
        assert np.array_equal(fast.bits, bits) and np.array_equal(plain.bits, bits)
        assert (plain.start, plain.snr_db, plain.evm_db) == pytest.approx(
            (fast.start, fast.snr_db, fast.evm_db), abs=0.05
        )
        for one, other in zip(fast.links, plain.links, strict=True):
            assert one.cfo == pytest.approx(other.cfo, abs=1e-7)
            assert one.delay == pytest.approx(other.delay, abs=2e-3)
