"""The whole receiver on streams: what it must find, and what it must survive."""

import numpy as np
import pytest

from coopsdr.air.propagation import add_ray
from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.stream import Stream
from coopsdr.waveform.dstbc import DstbcSettings
from coopsdr.waveform.mixer import shift
from coopsdr.waveform.slotted import probe_waveform, source_waveform
from tests.cli import records
from tests.hop import decode, decoder_of, trial, waveform_of

pytestmark = pytest.mark.filterwarnings("error")

TWO_RAYS = [{}, {"delay_samples": 5.3}]


@pytest.fixture(scope="module")
def decoder():
    return decoder_of(waveform_of(2, scheme="dstbc"))


def burst(waveform, generator, relay=1, sequence=0):
    bits = waveform.packet.pack(sequence, generator.bytes(waveform.packet.payload_bytes))
    return shift(waveform.modulate(bits, relay), generator.uniform(-0.25, 0.25))


def back_to_back(waveform, generator, count, noise=0.005):
    samples = complex_normal(generator, count * waveform.length + 400, noise)
    for sequence in range(count):
        level = 10 ** generator.uniform(0, 0.7)
        for relay in range(1, waveform.relays + 1):
            sent = level * burst(waveform, np.random.default_rng(sequence), relay, sequence)
            sent = shift(sent, generator.uniform(-0.1, 0.1))
            samples[200 + sequence * waveform.length :][: len(sent)] += sent
    return samples


def sequences(frames):
    return [frame.contents.sequence if frame.contents.crc_ok else None for frame in frames]


@pytest.mark.parametrize(
    ("relays", "frame", "channel"),
    [
        (1, {}, {}),
        (8, {}, {}),
        (4, {}, {"senders": [2, 4]}),
        (4, {}, {"senders": [3]}),
        (4, {}, {"cfo": 0, "delay": 0}),
        (3, {}, {"delay": 2}),
        (2, {}, {"rays": TWO_RAYS, "fading": "rayleigh"}),
        (4, {"training": "front", "code": "dense"}, {}),
        (2, {"modulation": "16qam"}, {}),
        (2, {"modulation": "bpsk", "payload_bytes": 1}, {}),
        (2, {"samples_per_symbol": 3}, {}),
        (2, {"samples_per_symbol": 8}, {"cfo": 2}),
    ],
)
def test_finds_each_sender_and_reports_its_link(relays, frame, channel):
    decoder, generator = decoder_of(waveform_of(relays, scheme="dstbc", **frame)), np.random.default_rng(8)
    sps = decoder.waveform.samples_per_symbol
    for _ in range(6):
        sent = trial(decoder, generator, 28, **{"cfo": 0.5, "fading": "none", **channel})
        (found,) = sent.estimated(decoder)
        assert np.array_equal(found.bits, sent.bits)
        assert [link.relay for link in found.links] == [link.relay for link in sent.links]
        for ours, true in zip(found.links, sent.links, strict=True):
            assert ours.cfo * sps == pytest.approx(true.cfo * sps, abs=5e-4)
            if len(true.delays) == 1:
                assert found.start + ours.delay == pytest.approx(true.delays[0], abs=0.05 * sps)
                assert ours.power == pytest.approx(abs(true.gains[0]) ** 2, rel=0.1)


def test_a_long_block_survives_clocks_that_drift_apart():
    waveform, generator = waveform_of(2, scheme="dstbc", payload_bytes=4000), np.random.default_rng(9)
    bits, samples = (
        waveform.packet.pack(5, generator.bytes(4000)),
        complex_normal(generator, waveform.length + 900, 0.04),
    )
    for relay, ppm in ((1, 50), (2, -40)):
        add_ray(samples, waveform.modulate(bits, relay), -400.3, 1 + 1e-6 * ppm, 2.4e-3 * ppm, 0.7)
    assert sequences(decode(decoder_of(waveform), samples)) == [5]


def test_frames_back_to_back_do_not_depend_on_the_cuts_between_blocks(decoder):
    generator = np.random.default_rng(10)
    samples = back_to_back(decoder.waveform, generator, 30)
    whole, stream = decode(decoder, samples), Stream(decoder)
    blocks = np.split(samples, np.sort(generator.integers(0, len(samples), 40)))
    cut = [frame for block in blocks for frame in stream.push(block)] + stream.flush()
    assert sequences(whole) == list(range(30))
    assert [(frame.start, frame.links) for frame in cut] == [(frame.start, frame.links) for frame in whole]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda samples: samples * 1e-30,
        lambda samples: samples * 1e30,
        lambda samples: samples + (30 - 20j),
        lambda samples: samples + 0.2 * np.exp(0.7j * np.arange(len(samples))),
        lambda samples: samples.view(np.float32).clip(-8, 8).view(np.complex64),
    ],
    ids=["tiny", "huge", "dc", "tone", "clipped"],
)
def test_decodes_in_spite_of(decoder, spoil):
    samples = back_to_back(decoder.waveform, np.random.default_rng(11), 10)
    assert sequences(decode(decoder, spoil(samples))) == list(range(10))


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("relays", [2, 4])
def test_the_sources_frames_and_probes_are_not_taken_for_frames(relays, noise):
    settings, generator = DstbcSettings(scheme="dstbc"), np.random.default_rng(12)
    others = [source_waveform(settings, 92), probe_waveform(settings)] * 150
    samples = np.concatenate([np.pad(burst(other, generator), (generator.integers(300), 0)) for other in others])
    samples += complex_normal(generator, len(samples), noise)
    assert decode(decoder_of(settings.waveform(relays)), samples) == []


def test_nothing_is_found_where_nothing_was_sent(decoder):
    generator, times = np.random.default_rng(13), np.arange(20000)
    impulses = np.where(times % 997 == 0, 1e6, 0)
    pieces = [0 * times, 0 * times + 3j, np.exp(0.3j * times), np.cos(0.01 * times), impulses]
    assert decode(decoder, np.concatenate([*pieces, complex_normal(generator, 200000, 1)])) == []


@pytest.mark.parametrize("kept", [40, 110, 300, 700])
def test_a_cut_frame_does_not_hide_the_next(decoder, kept):
    generator = np.random.default_rng(14)
    first, second, third = (burst(decoder.waveform, generator, 1, sequence) for sequence in range(3))
    samples = np.concatenate([first[kept:], first[:kept], np.zeros(100), second, third[:kept]])
    found = sequences(decode(decoder, samples + complex_normal(generator, len(samples), 0.01)))
    assert found.count(1) == 1


def test_a_run_with_four_relays_delivers_a_file_whole(tmp_path):
    file = tmp_path / "sent.bin"
    file.write_bytes(np.random.default_rng(15).bytes(3000))
    frames, _ = records("run", "dstbc", "--send", file, "--out", tmp_path / "run", settings={"relays": 4})
    assert (tmp_path / "run" / "received" / file.name).read_bytes() == file.read_bytes()
    assert max(len(frame["links"]) for frame in frames) == 4
