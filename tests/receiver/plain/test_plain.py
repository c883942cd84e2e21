"""Finding frames that have a short preamble and no CRC."""

import numpy as np
import pytest
from scipy.signal import firwin

from coopsdr.air.propagation import add_ray
from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.stream import Stream
from tests.hop import decode, decoder_of, noise_power, trial, waveform_of
from tests.other_signals import FRAMES, KINDS, other_signal, share_found

BARKER = "1111100110101"
SHORT = {"preamble_bits": "000001100101000001100101", "payload_bits": 256}
LEAD = 300


def barker_frame(sps=4, **frame):
    return waveform_of(
        scheme="plain", modulation="bpsk", preamble_bits=BARKER, payload_bits=160, samples_per_symbol=sps, **frame
    )


def payloads_with_the_preamble_inside(generator, count):
    payloads = generator.integers(0, 2, (count, 160), np.uint8)
    for payload in payloads:
        for at in generator.integers(0, 67, 2) + np.array([0, 80]):
            payload[at : at + 13] = list(BARKER)
    return payloads


def on_air(waveform, payloads, generator, gap_symbols, snr_db=20, links=((0, 0.01),)):
    """The samples, and where each frame starts. ``links`` are delays and CFOs, in symbols."""
    sps = waveform.samples_per_symbol
    starts = LEAD + np.arange(len(payloads)) * (waveform.length + gap_symbols * sps)
    samples = complex_normal(generator, starts[-1] + waveform.length + LEAD, noise_power(waveform, snr_db))
    for start, payload in zip(starts, payloads, strict=True):
        for delay, cfo in links:
            add_ray(
                samples, waveform.modulate(payload, 1), waveform.margin - start - delay * sps - 0.3, 1, cfo / sps, 1
            )
    return samples, starts


def assert_decoded(frames, starts, payloads):
    assert [frame.start for frame in frames] == pytest.approx(list(starts), abs=1)
    np.testing.assert_array_equal([frame.bits for frame in frames], payloads)


@pytest.mark.parametrize("sps", [2, 8])
@pytest.mark.parametrize("gap_symbols", [0, 5, 90])
@pytest.mark.parametrize("repeated", [False, True])
def test_a_preamble_that_recurs_in_the_data_starts_no_frame_there(sps, gap_symbols, repeated):
    waveform, generator = barker_frame(sps), np.random.default_rng(sps + gap_symbols)
    payloads = payloads_with_the_preamble_inside(generator, 6)[[0] * 6 if repeated else slice(None)]
    samples, starts = on_air(waveform, payloads, generator, gap_symbols)
    assert_decoded(decode(decoder_of(waveform), samples), starts, payloads)


def test_a_recording_may_begin_and_end_inside_a_frame():
    waveform, generator = barker_frame(), np.random.default_rng(1)
    payloads = payloads_with_the_preamble_inside(generator, 6)
    samples, starts = on_air(waveform, payloads, generator, 0)
    frames = decode(decoder_of(waveform), samples[LEAD + 40 : starts[-1] + 400])
    assert_decoded(frames, starts[1:-1] - LEAD - 40, payloads[1:-1])


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_bursts_that_overdrive_the_adc_decode(modulation):
    waveform = barker_frame(8) if modulation == "bpsk" else waveform_of(scheme="plain", payload_bits=160)
    generator = np.random.default_rng(2)
    payloads = payloads_with_the_preamble_inside(generator, 6)
    samples, starts = on_air(waveform, payloads, generator, 60, snr_db=30)
    clipped = np.clip(samples.view(np.float32), -0.6, 0.6).view(np.complex64)
    assert_decoded(decode(decoder_of(waveform), clipped), starts, payloads)


@pytest.mark.parametrize("gap_symbols", [0, 40])
def test_a_payload_padded_with_zeros_is_not_taken_for_dc(gap_symbols):
    waveform, generator = barker_frame(), np.random.default_rng(9)
    payloads = generator.integers(0, 2, (3, 160), np.uint8)
    payloads[:, 40:] = 0
    samples, starts = on_air(waveform, payloads, generator, gap_symbols, links=((0, 0),))
    assert_decoded(decode(decoder_of(waveform), samples), starts, payloads)


def test_dc_that_stops_during_the_bursts_is_not_put_into_them():
    waveform, generator = waveform_of(scheme="plain", **SHORT, samples_per_symbol=8), np.random.default_rng(14)
    payloads = generator.integers(0, 2, (2, 256), np.uint8)
    samples, starts = on_air(waveform, payloads, generator, 400, snr_db=35)
    samples[starts[0] + waveform.length + 50 : starts[1] - 50] += 1
    frames = decode(decoder_of(waveform), samples)
    assert_decoded(frames, starts, payloads)
    assert max(frame.evm_db for frame in frames) < -30


def test_a_burst_that_is_cut_short_is_dropped_and_the_next_one_decodes():
    waveform, generator = barker_frame(), np.random.default_rng(3)
    payloads = generator.integers(0, 2, (2, 160), np.uint8)
    samples, starts = on_air(waveform, payloads, generator, 30, snr_db=25)
    samples[LEAD + waveform.length // 2 : starts[1] - 30] *= 0.03
    assert_decoded(decode(decoder_of(waveform), samples), starts[1:], payloads[1:])


@pytest.mark.parametrize("copies", [1, 2])
def test_frames_do_not_depend_on_scale_dc_or_blocks(copies):
    waveform, generator = waveform_of(scheme="plain", payload_bits=160, copies=copies), np.random.default_rng(4)
    payloads = generator.integers(0, 2, (3, 160), np.uint8)
    samples, starts = on_air(waveform, payloads, generator, 40, links=((0, 0.05), (1.3, -0.1))[:copies])
    for changed in (1e-20 * samples, 1e20 * (samples + 3)):
        stream = Stream(decoder_of(waveform))
        frames = [frame for block in np.array_split(changed, 7) for frame in stream.push(block)] + stream.flush()
        assert_decoded(frames, starts, payloads)


@pytest.mark.parametrize("frame", [{}, SHORT, SHORT | {"copies": 2}])
def test_noise_zeros_dc_and_a_tone_start_no_frame(frame):
    noise = complex_normal(np.random.default_rng(5), 4000)
    signals = [noise, 0 * noise, noise + 30, noise + 10 * np.exp(0.05j * np.arange(len(noise)))]
    assert decode(decoder_of(waveform_of(scheme="plain", **frame)), np.concatenate(signals)) == []


@pytest.mark.parametrize("copies", [1, 2])
def test_the_sources_frames_start_no_frame(copies):
    generator, other = np.random.default_rng(5), waveform_of(1)
    packets = [other.packet.pack(number, generator.bytes(248)) for number in range(6)]
    samples, _ = on_air(other, packets, generator, 100, snr_db=18)
    assert decode(decoder_of(waveform_of(scheme="plain", copies=copies)), samples) == []


def test_nine_in_ten_frames_of_two_copies_decode_back_to_back_with_a_short_preamble():
    waveform, generator = waveform_of(scheme="plain", **SHORT, copies=2), np.random.default_rng(6)
    payloads = generator.integers(0, 2, (20, 256), np.uint8)
    samples, _ = on_air(waveform, payloads, generator, 0, snr_db=25, links=((0, 0.05), (1.3, -0.1011)))
    decoded = {frame.bits.tobytes() for frame in decode(decoder_of(waveform), samples)}
    assert len(decoded & {payload.tobytes() for payload in payloads}) >= 18


@pytest.mark.parametrize(("copies", "senders"), [(2, 2), (3, 3), (4, 2)])
def test_as_many_copies_are_reported_as_were_sent(copies, senders):
    decoder = decoder_of(waveform_of(scheme="plain", payload_bits=512, copies=copies))
    sent = trial(decoder, np.random.default_rng(7), 28, 0.3, 1.5, range(1, senders + 1), fading="none")
    (frame,) = sent.estimated(decoder)
    np.testing.assert_array_equal(frame.bits, sent.bits)
    arrived = sorted(sent.links, key=lambda link: link.delays[0])
    assert [link.cfo for link in frame.links] == pytest.approx([link.cfo for link in arrived], abs=1e-4)
    assert [frame.start + link.delay for link in frame.links] == pytest.approx([k.delays[0] for k in arrived], abs=0.2)


def test_a_short_preamble_with_an_echo():
    waveform, generator = waveform_of(scheme="plain", **SHORT, samples_per_symbol=4), np.random.default_rng(8)
    payloads = generator.integers(0, 2, (5, 256), np.uint8)
    samples, starts = on_air(waveform, payloads, generator, 40, snr_db=25)
    assert_decoded(decode(decoder_of(waveform), samples + 0.35j * np.roll(samples, 6)), starts, payloads)


@pytest.mark.parametrize("name", FRAMES)
def test_other_kinds_of_signal_start_no_frame(name):
    waveform, generator = waveform_of(scheme="plain", **FRAMES[name]), np.random.default_rng(10)
    signals = [other_signal(kind, 100_000, waveform.samples_per_symbol, generator) for kind in KINDS]
    assert decode(decoder_of(waveform), np.concatenate(signals)) == []


@pytest.mark.parametrize(("name", "snr_db"), list(zip(FRAMES, (0, 4, 4, 7, 6), strict=True)))
def test_weak_frames_are_still_found(name, snr_db):
    decoder = decoder_of(waveform_of(scheme="plain", **FRAMES[name]))
    assert share_found(decoder, snr_db, 30, np.random.default_rng(11)) >= 0.9


@pytest.mark.parametrize("trouble", ["spur", "narrow filter"])
def test_noise_that_is_not_white_hides_no_frame(trouble):
    waveform, generator = waveform_of(scheme="plain", **FRAMES["40 symbols, 32 alternating"]), np.random.default_rng(12)
    samples, starts = on_air(waveform, generator.integers(0, 2, (5, 658), np.uint8), generator, 60, snr_db=11)
    if trouble == "spur":
        samples += 0.25 * np.exp(0.03j * np.arange(len(samples)))
    else:
        samples = np.convolve(samples, firwin(161, 0.2), "same")
    assert [frame.start for frame in decode(decoder_of(waveform), samples)] == pytest.approx(list(starts), abs=2)


@pytest.mark.parametrize("sps", [2, 3, 8])
@pytest.mark.parametrize("frame", [{"payload_bits": 256}, SHORT])
def test_rectangular_pulses_hold_each_symbol(sps, frame):
    waveform = waveform_of(scheme="plain", pulse={"shape": "rect"}, samples_per_symbol=sps, **frame)
    generator = np.random.default_rng(13)
    payloads = generator.integers(0, 2, (4, 256), np.uint8)
    held = np.repeat(np.concatenate([waveform.preamble, waveform.constellation.modulate(payloads[0])]), sps)
    np.testing.assert_allclose(waveform.modulate(payloads[0], 1)[waveform.margin - sps // 2 :][: len(held)], held, 1e-5)
    samples, starts = on_air(waveform, payloads, generator, 20)
    assert_decoded(decode(decoder_of(waveform), samples), starts, payloads)


@pytest.mark.parametrize("wild", [[1e3], [1e6], [1e12], [3e38], np.frombuffer(b"gain 40 dB, I/Q\n" * 8, np.complex64)])
def test_wild_values_hide_no_frame(wild):
    waveform, generator = barker_frame(), np.random.default_rng(6)
    payloads = generator.integers(0, 2, (3, 160), np.uint8)
    samples, starts = on_air(waveform, payloads, generator, 40)
    samples[20 : 20 + len(wild)] = wild
    assert_decoded(decode(decoder_of(waveform), samples), starts, payloads)


@pytest.mark.parametrize("kind", ["On-off keying", "Remote controls"])
def test_on_off_keying_at_the_receivers_own_frequency_is_no_bpsk(kind):
    generator = np.random.default_rng(1)
    signals = [KINDS[kind](20_000, 4, generator) for _ in range(12)]
    samples = np.concatenate([signal / signal.std() + complex_normal(generator, 20_000, 0.005) for signal in signals])
    assert decode(decoder_of(barker_frame()), samples) == []


def test_on_off_keying_that_is_described_decodes():
    waveform = waveform_of(scheme="plain", constellation=[0, 1], preamble_bits=BARKER * 2, payload_bits=160)
    payloads = (generator := np.random.default_rng(1)).integers(0, 2, (3, 160), np.uint8)
    samples, starts = on_air(waveform, payloads, generator, 40, snr_db=25)
    assert_decoded(decode(decoder_of(waveform), samples), starts, payloads)
