"""The channel codes alone, and then under every scheme."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from coopsdr.air.randomness import complex_normal
from coopsdr.receiver import fec
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.results.intervals import proportion_interval
from coopsdr.waveform.fec.convolutional import Convolutional
from coopsdr.waveform.fec.ldpc import LENGTHS, Ldpc
from coopsdr.waveform.slotted import probe_waveform
from tests.coded import REFERENCES, frame_errors, noisy_word
from tests.hop import decode, decoder_of, hop_of, trial, waveform_of

RATES = ["1/2", "2/3", "3/4", "5/6"]


@pytest.mark.parametrize(("length", "rate"), list(itertools.product(LENGTHS, RATES)))
def test_an_ldpc_word_meets_every_check(length, rate):
    code = Ldpc(length * int(rate[0]) // int(rate[2]), rate)
    blocks = code.mother_word(np.random.default_rng(1).integers(0, 2, code.bit_count, np.uint8)).reshape(24, -1)
    assert code.coded_count == length == blocks.size
    for turns in code.base:
        assert not (sum(np.roll(blocks[column], -turn) for column, turn in enumerate(turns) if turn >= 0) % 2).any()


def test_the_convolutional_codes_impulse_response_is_its_generators():
    word = Convolutional(1, "1/2").mother_word(np.ones(1, np.uint8))
    assert ["".join(map(str, word[first::2])) for first in (0, 1)] == ["1011011", "1111001"]


@pytest.mark.parametrize("kind", [Ldpc, Convolutional])
@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("bit_count", [72, 328, 976, 2048, 40_000])
def test_any_size_has_its_rate_and_decodes(kind, rate, bit_count):
    code = kind(bit_count, rate)
    assert len(set(code.places.tolist())) == code.coded_count
    assert bit_count < 400 or bit_count / code.coded_count == pytest.approx(float(code.rate), rel=0.01)
    bits, llrs = noisy_word(code, 6.5, np.random.default_rng(1))
    assert np.array_equal(fec.decode(code, llrs).bits, bits)


@pytest.mark.parametrize("name", REFERENCES)
def test_frame_error_rates_in_noise_are_the_references_or_better(name):
    code, ebn0_db, reference = REFERENCES[name]
    assert proportion_interval(frame_errors(code, ebn0_db, 1500), 1500)[0] < reference
    assert frame_errors(code, ebn0_db - 0.8, 200) > 200 * reference


def test_the_trellis_gives_the_posteriors_that_trying_every_packet_gives():
    code = Convolutional(9, "3/4")
    _, llrs = noisy_word(code, 0, np.random.default_rng(1))
    packets = np.array(list(itertools.product((0, 1), repeat=9)), np.uint8)
    words = np.array([code.encode(packet) for packet in packets])
    scores, decoded = -(words @ llrs), fec.decode(code, llrs)
    assert np.array_equal(decoded.bits, packets[scores.argmax()])
    for found, bits in zip(decoded.beliefs(), (packets, words), strict=True):
        expected = [logsumexp(scores[column == 0]) - logsumexp(scores[column == 1]) for column in bits.T]
        np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("scheme", "relays", "frame", "snr_db"),
    [
        ("delay-diversity", 2, {}, 3.5),
        ("delay-diversity", 4, {}, 3.5),
        ("delay-diversity", 8, {}, 4),
        ("delay-diversity", 2, {"training": "front"}, 9),
        ("delay-diversity", 2, {"modulation": "bpsk"}, 1),
        ("convolutive", 3, {"fec": "convolutional"}, 7.5),
        ("alamouti", 2, {"modulation": "8psk", "fec_rate": "2/3"}, 11),
        ("dstbc", 2, {}, 3.5),
        ("dstbc", 4, {"modulation": "16qam", "fec_rate": "5/6"}, 19.5),
        ("space-frequency", 2, {}, 3),
        ("space-frequency", 4, {"fec": "convolutional", "fec_rate": "3/4"}, 9),
        ("alamouti-ofdm", 2, {}, 3.5),
        ("plain", 1, {}, 7),
    ],
)
def test_coded_frames_decode_blind_near_the_codes_own_threshold(scheme, relays, frame, snr_db):
    decoder = decoder_of(waveform_of(relays, **{"scheme": scheme, "fec": "ldpc"} | frame))
    generator, is_ofdm = np.random.default_rng(1), scheme.endswith(("ofdm", "frequency"))
    cfo, delay = (0.05, 0.01) if is_ofdm else (0.3, 0.1)
    trials = [trial(decoder, generator, snr_db, cfo=cfo, delay=delay, fading="none") for _ in range(12)]
    assert sum(sent.is_in(sent.estimated(decoder)) for sent in trials) >= 11


@pytest.mark.parametrize("scheme", ["delay-diversity", "dstbc", "space-frequency"])
@pytest.mark.parametrize("relays", [2, 4])
def test_frames_are_found_and_their_links_estimated_at_1_db(scheme, relays):
    hop = hop_of(
        {
            "relays": relays,
            "frame": {"scheme": scheme, "fec": "ldpc"},
            "air": {"snr_db": 1, "fading": "none"},
            "sweep": {"cfo": 0.39},
        }
    )
    decoder, right = decoder_of(hop.waveform, turbo_passes=0), 0
    for number in range(20):
        reception = hop.send(hop.waveform.packet.pack(number, b""), number)
        for frame in decode(decoder, reception.samples):
            turns = [(link.cfo - reception.links.cfo_hz[link.relay - 1]) * frame.length for link in frame.links]
            right += len(turns) == relays and np.abs(turns).max() < 0.25 and abs(frame.snr_db - 1) < 1.5
    assert right >= 18


@pytest.mark.parametrize("scheme", ["delay-diversity", "dstbc", "space-frequency", "alamouti-ofdm"])
def test_a_coded_frame_survives_a_silent_relay(scheme):
    decoder, generator = decoder_of(waveform_of(scheme=scheme, fec="ldpc")), np.random.default_rng(1)
    for _ in range(4):
        sent = trial(decoder, generator, 14, delay=0.01, senders=[2], fading="none")
        assert sent.is_in(sent.estimated(decoder))


def test_turbo_passes_bring_frames_that_one_pass_loses():
    waveform = waveform_of(4, fec="ldpc")
    once, turbo, generator = decoder_of(waveform, turbo_passes=0), decoder_of(waveform), np.random.default_rng(1)
    trials = [trial(turbo, generator, 3, cfo=0.3, delay=0.1, fading="none") for _ in range(16)]
    assert sum(sent.is_in(sent.estimated(once)) for sent in trials) <= 6
    assert sum(sent.is_in(sent.estimated(turbo)) for sent in trials) >= 14


@pytest.mark.parametrize(("snr_db", "crc_ok"), [(15, True), (-1.2, False)])
def test_a_frame_that_passes_or_is_hopeless_is_detected_once(snr_db, crc_ok, monkeypatch):
    monkeypatch.setattr("coopsdr.receiver.turbo.detect_again", None)
    decoder = decoder_of(waveform_of(fec="ldpc"))
    (frame,) = trial(decoder, np.random.default_rng(1), snr_db, fading="none").true(decoder)
    assert frame.contents.crc_ok == crc_ok


@pytest.mark.parametrize("scheme", ["delay-diversity", "dstbc"])
def test_the_code_repairs_a_strong_burst(scheme):
    air = {"snr_db": 15, "fading": "none", "bursts": [{"power_db": 10, "data_share": 0.05}]}
    hop = hop_of({"frame": {"scheme": scheme, "fec": "ldpc"}, "air": air})
    decoder, bits = decoder_of(hop.waveform), hop.waveform.packet.pack(0, b"")
    frames = [frame for number in range(30) for frame in decode(decoder, hop.send(bits, number).samples)]
    assert sum(frame.contents.crc_ok for frame in frames) >= 29


def test_beside_coded_frames_a_probe_is_timed_at_a_quarter_of_1_db():
    decoder = decoder_of(probe_waveform(build_experiment({"frame": {"fec": "ldpc"}}).frame))
    generator, errors = np.random.default_rng(1), []
    for sent in (trial(decoder, generator, -5, cfo=0.2, fading="none") for _ in range(20)):
        frames = [frame for frame in sent.estimated(decoder) if frame.contents.crc_ok]
        errors += [frame.start + frame.links[0].delay - sent.links[0].delays[0] for frame in frames]
    assert len(errors) >= 17 and np.abs(errors).max() < 0.2


@pytest.mark.parametrize("scheme", ["delay-diversity", "convolutive"])
def test_pilots_remove_the_floor_of_eight_relays(scheme):
    frame = {"scheme": scheme, "modulation": "16qam", "training": "spread"}
    hop = hop_of({"relays": 8, "frame": frame, "air": {"snr_db": 45}})
    decoder, bits = decoder_of(hop.waveform), hop.waveform.packet.pack(0, b"")
    frames = [frame for number in range(80) for frame in decode(decoder, hop.send(bits, number).samples)]
    assert sum(frame.contents.crc_ok for frame in frames) >= 79


@pytest.mark.parametrize("scheme", ["delay-diversity", "space-frequency"])
def test_noise_gives_no_coded_frame(scheme):
    decoder = decoder_of(waveform_of(scheme=scheme, fec="ldpc"))
    assert decode(decoder, complex_normal(np.random.default_rng(1), 4_000_000)) == []
