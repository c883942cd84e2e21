"""What must hold for the receiver of every shipped config that can transmit."""

from functools import cache

import numpy as np
import pytest

from coopsdr.air.randomness import complex_normal
from coopsdr.nodes.fading import Propagation
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.config import load_experiment
from coopsdr.testbed.config.shipped import shipped_configs
from tests.hop import decode, draw_links, noise_power, superpose

pytestmark = pytest.mark.filterwarnings("error")

SNR_DB = 28


def distinct_receivers():
    found = {}
    for name in shipped_configs():
        experiment = load_experiment(name)
        waveform = experiment.frame.waveform(experiment.relays)
        if waveform.packet.checked and not waveform.receive_only:
            found.setdefault((experiment.frame, experiment.relays, experiment.receiver), name)
    return list(found.values())


@cache
def decoder_for(config):
    experiment = load_experiment(config)
    return Decoder(experiment.frame.waveform(experiment.relays), experiment.receiver)


@pytest.fixture(params=distinct_receivers())
def decoder(request):
    return decoder_for(request.param)


def burst(decoder, sequence):
    """One frame from all relays, in a little noise."""
    waveform, generator = decoder.waveform, np.random.default_rng(sequence)
    room, relays = waveform.margin + 20, waveform.relays
    cfos = generator.uniform(-0.05, 0.05, relays) / waveform.samples_per_symbol
    links = draw_links(Propagation(fading="none"), cfos, room + generator.uniform(0, 0.4, relays), generator)
    bits = waveform.packet.pack(sequence, generator.bytes(waveform.packet.payload_bytes))
    return superpose(waveform, bits, links, noise_power(waveform, SNR_DB), waveform.length + 2 * room, generator)


def good(frames):
    for frame in frames:
        figures = [frame.snr_db, frame.evm_db, frame.noise_power]
        assert np.isfinite(
            figures + [[link.cfo, link.delay, link.power][i] for link in frame.links for i in range(3)]
        ).all()
    return [frame.contents.sequence for frame in frames if frame.contents.crc_ok]


def with_value(value, places):
    def spoil(samples):
        samples[places] = value
        return samples

    return spoil


def clipped(samples):
    return (100 * samples).view(np.float32).clip(-1, 1).view(np.complex64)


def random_bytes(samples):
    return np.frombuffer(np.random.default_rng(0).bytes(samples.nbytes), np.complex64)


DAMAGE = {
    "nan": with_value(np.nan, slice(None)),
    "some nan": with_value(complex(0, np.nan), slice(100, None, 97)),
    "infinity": with_value(complex(np.inf, -np.inf), slice(300, 900)),
    "zeros": with_value(0, slice(None)),
    "zeros after the training": with_value(0, slice(700, None)),
    "the largest number in the training": with_value(3e38 - 3e38j, 200),
    "the largest number in the data": with_value(3e38, slice(-200, -190)),
    "the largest number at the end": with_value(-3e38, -1),
    "constant": with_value(5 + 5j, slice(400, None)),
    "clipped": clipped,
    "random bytes": random_bytes,
    "far stronger": lambda samples: samples * 1e6,
    "vanishing": lambda samples: samples * 1e-42,
    "cut in the training": lambda samples: samples[:150],
    "cut in the middle": lambda samples: samples[: len(samples) // 2],
    "cut near the end": lambda samples: samples[:-150],
    "without its start": lambda samples: samples[130:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_the_frames_around_a_damaged_one_decode(decoder, damage):
    pause = np.zeros(0 if damage.startswith("cut") else 300, np.complex64)
    samples = np.concatenate([burst(decoder, 1), DAMAGE[damage](burst(decoder, 2)), pause, burst(decoder, 3)])
    assert good(decode(decoder, samples)) in ([1, 3], [1, 2, 3])


@pytest.mark.parametrize("scale", [1e-30, 1e-6, 32767, 1e30])
def test_any_amplitude_decodes_alike(decoder, scale):
    samples = np.concatenate([burst(decoder, 1), burst(decoder, 2)])
    usual, scaled = decode(decoder, samples), decode(decoder, samples * np.float32(scale))
    assert good(scaled) == [1, 2]
    for left, right in zip(usual, scaled, strict=True):
        assert right.start == left.start
        assert right.snr_db == pytest.approx(left.snr_db, abs=0.05)
        assert right.noise_power == pytest.approx(left.noise_power * scale**2, rel=0.02, abs=0)


def test_results_do_not_depend_on_how_the_stream_is_cut(decoder):
    generator = np.random.default_rng(1)
    samples = np.concatenate([burst(decoder, sequence) for sequence in range(16)])
    noise = 1.5 if decoder.waveform.fec else 0.15
    samples += complex_normal(generator, len(samples), noise) * np.linspace(0, 1.5, len(samples), dtype=np.float32)
    whole = decode(decoder, samples)
    assert 2 < len(good(whole)) < len(whole)
    for blocks in (3, 2000):
        stream, cuts = Stream(decoder), np.sort(generator.integers(0, len(samples), blocks))
        frames = [frame for block in np.split(samples, cuts) for frame in stream.push(block)] + stream.flush()
        assert [(frame.start, frame.links, frame.symbols.tobytes()) for frame in frames] == [
            (frame.start, frame.links, frame.symbols.tobytes()) for frame in whole
        ]


def test_a_frame_is_found_once_wherever_it_lies_against_the_chunks(decoder):
    front_end, samples = decoder.front_end, burst(decoder, 1)
    for before in range(max(front_end.chunk - front_end.training_length - 100, 0), front_end.chunk + 20, 11):
        assert [frame.contents.crc_ok for frame in decode(decoder, np.pad(samples, (before, 0)))] == [True]


def test_noise_zeros_dc_and_tones_are_no_frames(decoder):
    times = np.arange(40_000)
    noise = complex_normal(np.random.default_rng(2), len(times))
    tones = [np.exp(2j * np.pi * frequency * times) for frequency in (0, 1e-4, 0.003, 1 / 64, 1 / 16, -0.137, 0.5)]
    for samples in (
        noise,
        0 * noise,
        *tones,
        tones[0] + tones[3],
        *(noise + level * tone for tone in tones for level in (0.7, 30)),
    ):
        assert not decode(decoder, samples)


def test_a_strong_dc_hides_no_frame(decoder):
    quiet = complex_normal(np.random.default_rng(3), 1000, noise_power(decoder.waveform, SNR_DB))
    samples = np.concatenate([quiet, burst(decoder, 1), burst(decoder, 2), quiet])
    assert good(decode(decoder, samples + (3 - 2j))) == [1, 2]
