"""The receiver with nothing known in advance."""

from itertools import combinations, pairwise

import numpy as np
import pytest

from coopsdr.air.hop import Hop
from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config import load_experiment
from coopsdr.testbed.results.intervals import proportion_interval
from coopsdr.waveform.mixer import shift
from coopsdr.waveform.slotted import probe_waveform, source_waveform
from tests.hop import TrueLink, decode, decoder_of, noise_power, superpose, trial, waveform_of

TWO_RAYS = [{"delay_samples": 0}, {"delay_samples": 10}]
WAVEFORM = waveform_of(scheme="space-frequency")


@pytest.fixture(scope="module")
def decoder():
    return decoder_of(WAVEFORM)


def burst(waveform, links, sequence=0, snr_db=30):
    bits = waveform.packet.pack(sequence, b"payload")
    noise, count = noise_power(waveform, snr_db), waveform.length + int(max(link.delays[-1] for link in links)) + 1
    return superpose(waveform, bits, links, noise, count, np.random.default_rng(sequence))


def link(relay, cfo, delay, gain=0.7, size=64):
    return TrueLink(relay, cfo / size, np.array([delay]), np.array([gain], complex))


def train(count):
    """Frames back to back, from the first sample to the last, each with other links."""
    links = [[link(1, n - 2.2, 0), link(2, n - 1.8, 0, 0.5j)] for n in range(count)]
    return np.concatenate([burst(WAVEFORM, links[n], n)[: WAVEFORM.length] for n in range(count)])


def good(frames):
    return [frame.contents.sequence for frame in frames if frame.contents.crc_ok]


def losses(config, changes, frames):
    """Over the config's own air, with crystals, phase noise and converters."""
    experiment = load_experiment(config, changes)
    hop = Hop(experiment, experiment.sweep)
    decoder, packet = Decoder(hop.waveform, experiment.receiver), hop.waveform.packet
    return sum(good(decode(decoder, hop.send(packet.pack(n, b"x"), n).samples)) != [n] for n in range(frames))


@pytest.mark.parametrize("cfos", [(0.2, -0.2), (7.9, 7.1), (-5.5, -4.5), (-1.0, 1.0), (-6.3, 2.2)])
def test_each_links_values_are_found(decoder, cfos):
    (frame,) = decode(decoder, burst(WAVEFORM, [link(1, cfos[0], 500.3, 0.8), link(2, cfos[1], 507.8, 0.4j)]))
    assert frame.contents.crc_ok
    assert [found.cfo * 64 for found in frame.links] == pytest.approx(cfos, abs=0.002)
    assert [frame.start + found.delay for found in frame.links] == pytest.approx([500.3, 507.8], abs=0.05)
    assert [found.power for found in frame.links] == pytest.approx([0.64, 0.16], rel=0.1)
    assert frame.snr_db == pytest.approx(30 + 10 * np.log10(0.8), abs=1.5)


def test_any_subset_of_four_relays_is_told_apart():
    waveform = waveform_of(4, scheme="space-frequency", modulation="bpsk", payload_bytes=40)
    decoder = decoder_of(waveform)
    for senders in (subset for count in range(1, 5) for subset in combinations(range(1, 5), count)):
        links = [link(relay, 3 + 0.1 * relay, 300 + relay) for relay in senders]
        (frame,) = decode(decoder, burst(waveform, links, snr_db=35))
        assert tuple(found.relay for found in frame.links) == senders
        assert frame.contents.crc_ok


def test_estimates_cost_less_than_one_and_a_half_decibels(decoder):
    """Both receivers get the same fades, and the one that has to estimate gets 1.5 dB more."""
    only_estimated = only_true = 0
    for seed in range(500):
        strong, weak = (
            trial(decoder, np.random.default_rng(seed), snr, 0.2, 0.02, rays=TWO_RAYS) for snr in (20, 18.5)
        )
        estimated, true = strong.is_in(strong.estimated(decoder)), weak.is_in(weak.true(decoder))
        only_estimated, only_true = only_estimated + (estimated and not true), only_true + (true and not estimated)
    assert proportion_interval(only_estimated, only_estimated + only_true)[0] > 0.5


@pytest.mark.parametrize(
    ("config", "changes", "frames", "most"),
    [
        ("space-frequency", ["relay.offsets=[0.4, -0.4]"], 1000, 0.006),
        ("space-frequency", ["relays=4", "frame.tones=128"], 60, 0.1),
        ("space-frequency", ["relays=3", "frame.layout=interleaved"], 60, 0.1),
        ("space-frequency", ["relays=1", "frame.prefix_samples=32", "air.snr_db=40"], 60, 0.1),
        ("space-frequency", ["frame.modulation=16qam", "air.snr_db=36"], 60, 0.1),
        ("space-frequency", ["air.linewidth_hz=10", "air.doppler_hz=10", "air.dc_dbc=0"], 60, 0.1),
        ("alamouti-ofdm", [], 60, 0.1),
    ],
)
def test_a_strong_signal_is_not_lost(config, changes, frames, most):
    assert proportion_interval(losses(config, ["air.snr_db=32", *changes], frames), frames)[1] < most


def test_a_long_frame_is_followed_while_the_clocks_slip_by_more_than_the_prefix():
    clocks = ["air.radios.source.ppm=25", "air.radios.destination.ppm=-25"]
    assert losses("space-frequency", ["frame.payload_bytes=60000", "air.fading=none", "air.snr_db=30", *clocks], 1) == 0


def test_frames_do_not_depend_on_the_blocks(decoder):
    samples = np.tile(train(8), 4)
    whole, stream = decode(decoder, samples), Stream(decoder)
    cuts = [0, *np.sort(np.random.default_rng(0).integers(0, len(samples), 60)), len(samples)]
    pieces = [frame for begin, end in pairwise(cuts) for frame in stream.push(samples[begin:end])] + stream.flush()
    assert good(whole) == 4 * list(range(8))
    assert [frame.start for frame in whole] == [n * WAVEFORM.length for n in range(32)]
    assert [(frame.start, frame.links) for frame in pieces] == [(frame.start, frame.links) for frame in whole]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda samples: samples * np.float32(1e-30),
        lambda samples: samples * np.float32(1e30),
        lambda samples: samples + 20,
        lambda samples: samples + 0.1,
        lambda samples: samples + shift(np.full_like(samples, 0.3), 0.49),
        lambda samples: samples.view(np.float32).clip(-1.3, 1.3).view(np.complex64),
    ],
    ids=["tiny", "huge", "strong DC", "weak DC", "tone", "clipped"],
)
def test_frames_survive(decoder, spoil):
    assert good(decode(decoder, spoil(train(4)))) == [0, 1, 2, 3]


@pytest.mark.parametrize("filler", [np.nan, 0, 3e38])
def test_damage_to_one_frame_spares_the_next(decoder, filler):
    for begin in range(0, WAVEFORM.length, 110):
        samples = train(2)
        samples[begin : min(begin + 300, WAVEFORM.length - 20)] = filler
        frames = decode(decoder, samples)
        assert good(frames)[-1:] == [1]
        assert all(np.isfinite([frame.snr_db, frame.evm_db, frame.links[0].cfo]).all() for frame in frames)


def test_a_frame_that_is_cut_short_spares_the_next(decoder):
    samples = train(2)
    for kept in range(500, WAVEFORM.length, 170):
        assert good(decode(decoder, np.delete(samples, slice(kept, WAVEFORM.length))))[-1:] == [1]


@pytest.mark.parametrize("relays", [1, 2, 8])
def test_nothing_else_is_taken_for_a_frame(relays):
    generator, pieces = np.random.default_rng(relays), [np.zeros(3000), np.ones(3000)]
    for oversampling in (2, 4):
        frame = load_experiment("space-frequency", [f"frame.samples_per_symbol={oversampling}"]).frame
        for waveform in [source_waveform(frame, 24), probe_waveform(frame)] * 150:
            sent = waveform.modulate(generator.integers(0, 2, waveform.packet.bit_count, np.uint8), 1)
            pieces += [shift(sent, generator.uniform(-0.15, 0.15), 10 ** generator.uniform(-1.3, 0)), np.zeros(200)]
    for length in generator.integers(100, 2000, 200):
        pieces += [shift(np.ones(length, np.complex64), generator.uniform(-0.5, 0.5)), np.zeros(length)]
    samples = np.concatenate(pieces)
    samples[6000:] += complex_normal(generator, len(samples) - 6000, 1e-3)
    assert decode(decoder_of(waveform_of(relays, scheme="space-frequency")), samples) == []
