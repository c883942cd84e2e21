import numpy as np
import pytest

from benchmarks.workload import Workload
from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.tones.canceller import ToneCanceller
from tests.drawn_frames import PAYLOADS, draw
from tests.hop import decode, decoder_of, hop_of, waveform_of
from tests.plutos import power_db

pytestmark = pytest.mark.filterwarnings("error")

DECODER = decoder_of(waveform_of())
TIMES = np.arange(100_000)


def canceller_of(waveform=DECODER.waveform):
    return ToneCanceller(DECODER.settings, waveform)


def chirp(frequency, hertz_per_second=0.0, amplitude=1.0, times=TIMES):
    return amplitude * np.exp(2j * np.pi * times * (frequency + 1e-12 * hertz_per_second * times / 2))


def noise(count=100_000, seed=0):
    return complex_normal(np.random.default_rng(seed), count)


def wandering(frequency):
    """With a linewidth of 1 Hz."""
    return chirp(frequency) * np.exp(1j * np.cumsum(np.random.default_rng(1).normal(0, 0.0025, len(TIMES))))


TONES = {
    "one": (chirp(0.1234), -35),
    "weak": (chirp(-0.3, amplitude=0.08), -35),
    "strong": (chirp(0.01, amplitude=1000), -30),
    "dc": (chirp(0), -35),
    "drifting": (chirp(0.2, 5000) + chirp(-0.11, -400), -30),
    "close together": (chirp(0.2) + chirp(0.20004), -27),
    "eight": (sum(chirp(0.0917 * k - 0.4, amplitude=0.5) for k in range(8)), -25),
    "wandering": (wandering(0.05), -23),
}


@pytest.mark.parametrize("name", TONES)
def test_little_is_left_of_tones_in_a_signal_of_unit_power(name):
    tones, most_db = TONES[name]
    assert power_db(canceller_of().clean(noise() + tones) - noise()) < most_db


def test_a_tone_that_comes_is_found_and_one_that_goes_is_let_go():
    times = np.arange(400_000)
    signal = noise(len(times))
    left = canceller_of().clean(signal + chirp(0.1, times=times) * (abs(times - 170_000) < 100_000)) - signal
    assert power_db(left[150_000:260_000]) < -33 and not left[330_000:].any()


def test_what_comes_out_does_not_depend_on_the_blocks():
    samples, canceller = noise() + TONES["drifting"][0], canceller_of()
    blocks = np.split(samples, np.sort(np.random.default_rng(0).integers(0, len(samples), 300)))
    cut = np.concatenate([*map(canceller.push, blocks), canceller.flush()])
    assert np.array_equal(cut, canceller_of().clean(samples))


def test_a_node_with_short_blocks_gets_each_at_once():
    canceller = canceller_of()
    cleaned = [canceller.clean(block) for block in np.split((noise() + chirp(0.3))[:41_200], 40)]
    assert {len(block) for block in cleaned} == {1030} and power_db(np.concatenate(cleaned) - noise()[:41_200]) < -27


@pytest.mark.parametrize("period", [500, 1111, 3000])
def test_a_frame_that_is_sent_over_and_over_is_left_alone(period):
    samples = np.resize(noise(period), len(TIMES)) + 0.01 * noise(seed=1)
    assert np.array_equal(canceller_of().clean(samples), samples)


@pytest.mark.parametrize("gap", [0, 1000])
def test_the_lines_of_unscrambled_text_are_no_tones_but_a_tone_among_them_is(gap):
    waveform = waveform_of(1, scheme="plain", preamble_bits="1110101110010000" * 4, payload_bits=2048)
    text = np.unpackbits(np.random.default_rng(0).integers(97, 123, (20, 256), np.uint8), axis=1)
    samples = np.concatenate([np.pad(waveform.modulate(bits, 1), (0, gap)) for bits in text])
    samples += 0.2 * noise(len(samples))
    assert np.array_equal(canceller_of(waveform).clean(samples), samples)
    hit = samples + chirp(0.0771, amplitude=0.32 if gap else 0.7, times=np.arange(len(samples)))
    assert power_db(canceller_of(waveform).clean(hit) - samples) < -30


def test_silence_stays_silent_and_damage_does_not_spread():
    samples, spoilt = (noise() + chirp(0.1)).astype(np.complex64), slice(20_010, 30_020)
    samples[spoilt], samples[50_000], samples[70_000] = 0, np.nan, 3e38
    cleaned = canceller_of().clean(samples)
    assert not cleaned[20_100:29_900].any() and np.sum(~(np.abs(cleaned - noise())[30_100:] < 0.1)) <= 128


@pytest.mark.parametrize("config", ["delay-diversity", "space-frequency", "dstbc"])
def test_frames_back_to_back_survive_two_tones_and_are_untouched_without(config):
    workload = Workload(config)
    samples = workload.frames(20, 30, np.random.default_rng(0))
    assert np.array_equal(canceller_of(workload.decoder.waveform).clean(samples), samples)
    times = np.arange(len(samples))
    hit = samples + chirp(0.07, 300, 0.7, times) + chirp(-0.19, 0, 0.7, times)
    assert workload.receive(hit) >= 19 and Workload(config, ["receiver.cancel_tones=false"]).receive(hit) < 5


def test_a_single_frame_of_a_sweep_is_enough_to_fit_them():
    hop = hop_of({"air": {"fading": "none", "snr_db": 16, "tones": [{"power_db": 3}, {"offset_hz": -5e4}]}})
    for trial in range(10):
        frames = decode(DECODER, hop.send(hop.waveform.packet.pack(trial, b""), trial).samples)
        assert [frame.contents.crc_ok for frame in frames] == [True]


@pytest.mark.parametrize("kind", PAYLOADS)
@pytest.mark.parametrize(("snr_db", "gap_symbols"), [(35, 0), (18, 0), (18, 100)])
def test_unscrambled_frames_keep_their_own_lines(kind, snr_db, gap_symbols):
    for seed in range(4):
        drawn = draw(seed, snr_db, kind, gap_symbols=gap_symbols)
        assert np.array_equal(canceller_of(drawn.waveform).clean(drawn.samples), drawn.samples), seed


@pytest.mark.parametrize("kind", PAYLOADS)
@pytest.mark.parametrize("tone_db", [-8, 0, 15])
def test_a_tone_goes_from_among_the_lines_of_unscrambled_frames(kind, tone_db):
    drawn = draw(1, 25, kind, symbols=1000)
    tone = chirp(0.2137 / drawn.waveform.samples_per_symbol, 0, 10 ** (tone_db / 20), np.arange(len(drawn.samples)))
    assert power_db(canceller_of(drawn.waveform).clean(drawn.samples + tone) - drawn.samples) < -22


def test_a_run_of_one_symbol_that_outlasts_the_window_is_no_tone():
    waveform = waveform_of(1, scheme="plain", payload_bits=120_000)
    samples = np.pad(waveform.modulate(np.zeros(120_000, np.uint8), 1), 500)
    samples = (samples * chirp(0.003, times=np.arange(len(samples))) + 0.03 * noise(len(samples))).astype(np.complex64)
    assert np.array_equal(canceller_of(waveform).clean(samples), samples)


@pytest.mark.parametrize("dead", [0, np.nan])
def test_each_antenna_loses_its_own_tones_and_a_dead_one_does_no_harm(dead):
    signals = np.array([noise(), 0.01 * noise(seed=1)])
    samples = np.vstack([signals + np.outer([1, 0.02j], chirp(0.1234)), np.full(len(TIMES), dead)])
    canceller = canceller_of()
    blocks = [canceller.push(block) for block in np.array_split(samples, 23, axis=1)]
    cleaned = np.hstack([*blocks, canceller.flush()])
    assert power_db(cleaned[0] - signals[0]) < -35 and power_db(cleaned[1] - signals[1]) < -75
    np.testing.assert_array_equal(cleaned, [canceller_of().clean(row) for row in samples])
    assert canceller.flush().shape == (3, 0)
