"""The whole delay-diversity receiver, with nothing known in advance."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erfc

from coopsdr.air.randomness import complex_normal
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.results.intervals import proportion_interval
from coopsdr.testbed.sweep.bound import bound
from coopsdr.waveform.slotted import source_waveform
from tests.hop import TrueLink, decode, decoder_of, hop_of, noise_power, superpose, trial, waveform_of

THREE_RAYS = [{}, {"delay_samples": 1.3, "power_db": -2}, {"delay_samples": 5.5, "power_db": -4}]
CASES = {
    "1 relay": ({"relays": 1}, 17, {}),
    "2 relays": ({}, 17, {}),
    "3 relays, 2 sequences": ({"relays": 3, "training_sequences": 2}, 17, {}),
    "5 relays": ({"relays": 5}, 18, {}),
    "8 relays": ({"relays": 8}, 21, {}),
    "relay 1 missing": ({"relays": 3}, 20, {"senders": [2, 3]}),
    "relay 1 of 8 alone": ({"relays": 8}, 28, {"senders": [1]}),
    "bpsk": ({"modulation": "bpsk"}, 14, {}),
    "8psk": ({"modulation": "8psk"}, 22, {}),
    "16qam": ({"modulation": "16qam"}, 24, {}),
    "3 samples per symbol": ({"samples_per_symbol": 3}, 17, {}),
    "10 samples per symbol": ({"samples_per_symbol": 10, "payload_bytes": 60}, 16, {}),
    "one byte": ({"payload_bytes": 1}, 14, {}),
    "three rays": ({}, 18, {"rays": THREE_RAYS}),
    "four symbols apart": ({}, 18, {"delay": 2}),
}


def assert_rate_below(most, count, frames):
    assert proportion_interval(count, frames)[1] < most, f"{count} of {frames}"


@pytest.mark.parametrize("case", CASES)
def test_frames_that_true_values_decode_are_seldom_lost(case):
    frame, snr_db, channel = CASES[case]
    decoder, generator = decoder_of(waveform_of(**frame)), np.random.default_rng(1)
    trials = [trial(decoder, generator, snr_db, cfo=0.39, **channel) for _ in range(100)]
    decodable = [sent for sent in trials if sent.is_in(sent.true(decoder))]
    assert len(decodable) > 70
    assert_rate_below(0.12, sum(not sent.is_in(sent.estimated(decoder)) for sent in decodable), len(decodable))


@pytest.mark.parametrize(("relays", "snr_db", "gap_db"), [(2, 17, 1.5), (3, 16, 2)])
def test_the_per_is_near_the_matched_filter_bound(relays, snr_db, gap_db):
    decoder, generator = decoder_of(waveform_of(relays)), np.random.default_rng(2)
    trials = [trial(decoder, generator, snr_db, cfo=0.39, delay=0.1) for _ in range(500)]
    faded_db = np.array([10 * np.log10(sum(abs(link.gains[0]) ** 2 for link in sent.links)) for sent in trials])
    lost = np.array([not sent.is_in(sent.estimated(decoder)) for sent in trials])
    excess = lost - bound(decoder.waveform.constellation, 2048, snr_db + faded_db - gap_db)["per"]
    assert excess.mean() < 2 * excess.std() / np.sqrt(len(excess))


@pytest.mark.parametrize("samples_per_symbol", [2, 4, 8])
def test_one_transmitter_in_noise_is_within_0_3_db_of_the_closed_form(samples_per_symbol):
    decoder, generator = decoder_of(waveform_of(1, samples_per_symbol=samples_per_symbol)), np.random.default_rng(3)
    trials = [trial(decoder, generator, 6, cfo=0.39, fading="none") for _ in range(80)]
    rates = [np.mean(sent.estimated(decoder)[0].bits != sent.bits) for sent in trials]
    low, high = np.mean(rates) + np.array([-2, 2]) * np.std(rates) / np.sqrt(len(rates))
    ideal, allowed = erfc(np.sqrt(10 ** (np.array([6, 5.7]) / 10) / 2)) / 2
    assert ideal * 0.97 < low < high < allowed


@pytest.mark.parametrize(
    "changes",
    [
        {"air.phase_noise_deg": 4},
        {"air.linewidth_hz": 20},
        {"air.doppler_hz": 100},
        {"air.dc_dbc": 10, "air.lo_leakage_dbc": -30},
        {"air.ppm": 100, "radio.carrier": 4e8, "frame.payload_bytes": 4000},
    ],
    ids=str,
)
def test_links_are_followed_through_the_flaws_of_radios(changes):
    hop = hop_of({"air": {"snr_db": 30}}, changes)
    decoder, packet, lost = decoder_of(hop.waveform), hop.waveform.packet, 0
    for number in range(40):
        frames = decode(decoder, hop.send(packet.pack(number, b"data"), number).samples)
        lost += [(frame.contents.crc_ok, frame.contents.sequence) for frame in frames] != [(True, number)]
    assert_rate_below(0.15, lost, 40)


def test_the_longest_frame_decodes_although_the_clocks_drift_apart_by_many_symbols():
    radios = {"source": {"ppm": 25}, "destination": {"ppm": -25}}
    air = {"snr_db": 25, "fading": "none", "radios": radios}
    hop = hop_of({"air": air, "frame": {"payload_bytes": 65535}})
    (frame,) = decode(decoder_of(hop.waveform), hop.send(hop.waveform.packet.pack(7, b"long"), 0).samples)
    assert (frame.contents.crc_ok, frame.contents.payload) == (True, b"long")


def test_each_link_is_reported_as_it_is():
    decoder, generator = decoder_of(waveform_of(3)), np.random.default_rng(4)
    for _ in range(10):
        sent = trial(decoder, generator, 25, cfo=0.39, delay=1, senders=[1, 3], fading="none")
        (frame,) = sent.estimated(decoder)
        assert frame.noise_power == pytest.approx(sent.noise, rel=0.1)
        assert frame.snr_db == pytest.approx(25 + 10 * np.log10(2 / 3), abs=0.4)
        for link, true in zip(frame.links, sent.links, strict=True):
            assert link.relay == true.relay
            assert link.cfo == pytest.approx(true.cfo, abs=3e-6)
            assert frame.start + link.delay == pytest.approx(true.delays[0], abs=0.03)
            assert link.power == pytest.approx(1 / 3, rel=0.05)


@pytest.mark.parametrize("weak", [0, 1])
def test_a_strong_slot_does_not_displace_its_weak_neighbour(weak):
    decoder, generator = decoder_of(waveform_of()), np.random.default_rng(5)
    waveform, bits = decoder.waveform, decoder.waveform.packet.pack(0, b"")
    for weak_db in np.linspace(-50, -15, 100):
        start = generator.uniform(200, 300)
        links = [TrueLink(k, generator.uniform(-0.2, 0.2), np.array([start]), np.ones(1)) for k in (1, 2)]
        links[weak] = replace(links[weak], gains=np.array([10 ** (weak_db / 20)]))
        (frame,) = decode(decoder, superpose(waveform, bits, links, noise_power(waveform, 40), 3000, generator))
        assert frame.contents.crc_ok
        assert abs(frame.start - start) < 2


def test_the_source_and_the_relays_are_not_taken_for_each_other():
    relayed = decoder_of(waveform_of())
    direct, generator = decoder_of(source_waveform(build_experiment({}).frame, 248)), np.random.default_rng(6)
    for sender, listener in ((relayed, direct), (direct, relayed)):
        for snr_db in np.linspace(0, 40, 60):
            assert not decode(listener, trial(sender, generator, snr_db, cfo=0.39).samples)


def test_ten_million_samples_of_noise_give_no_frame():
    assert not decode(decoder_of(waveform_of()), complex_normal(np.random.default_rng(7), 10**7))


@pytest.mark.parametrize("relays", [1, 2, 4, 8])
@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
def test_noiseless_frames_decode_back_to_back_from_any_of_the_relays(relays, modulation):
    decoder = decoder_of(waveform := waveform_of(relays, modulation=modulation))
    senders = [range(1, relays + 1), [1], [relays], range(1, relays + 1, 2)]
    samples = np.zeros(len(senders) * waveform.length + 2 * waveform.margin, np.complex64)
    for number, group in enumerate(senders):
        frame = sum(waveform.modulate(waveform.packet.pack(number, b""), relay) for relay in group)
        samples[number * waveform.length :][: len(frame)] += frame
    frames = decode(decoder, samples)
    assert [(frame.contents.crc_ok, frame.contents.sequence) for frame in frames] == [(True, n) for n in range(4)]
    assert [[link.relay for link in frame.links] for frame in frames] == [list(group) for group in senders]
    assert [frame.start for frame in frames] == [waveform.margin + n * waveform.length for n in range(4)]
