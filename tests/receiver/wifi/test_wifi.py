import hashlib
import json
import zlib

import numpy as np
import pytest
from scipy.signal import resample_poly

from coopsdr.air.randomness import complex_normal
from coopsdr.testbed.replay import Flags, experiment_for, open_replay, prepare, replay
from coopsdr.waveform.mixer import shift
from coopsdr.waveform.resample import resample
from tests.cli import records
from tests.hop import decode, decoder_of, waveform_of

# From IEEE 802.11, clause 17: the RATE field, bits per tone, and which of the code's bits are sent.
RATES = {
    6: ("1101", 1, "11"),
    9: ("1111", 1, "111001"),
    12: ("0101", 2, "11"),
    18: ("0111", 2, "111001"),
    24: ("1001", 4, "11"),
    36: ("1011", 4, "111001"),
    48: ("0001", 6, "1110"),
    54: ("0011", 6, "111001"),
}
LEVELS = {1: [-1, 1], 2: [-3, -1, 3, 1], 3: [-7, -5, -1, -3, 7, 5, 1, 3]}
SHORT = dict(zip([*range(-24, 0, 4), *range(4, 25, 4)], [1, -1, 1, -1, -1, 1, -1, -1, 1, 1, 1, 1], strict=True))
PILOTS = [-21, -7, 7, 21]
DATA = [tone for tone in range(-26, 27) if tone and tone not in PILOTS]
WAVEFORM = waveform_of(1, scheme="wifi")


@pytest.fixture(scope="module")
def decoder():
    return decoder_of(WAVEFORM)


def scrambling(state, count):
    bits = []
    for _ in range(count):
        bits.append((state >> 6 ^ state >> 3) & 1)
        state = (state << 1 | bits[-1]) & 127
    return np.array(bits)


def to_tones(bits, mbps):
    _, per_tone, kept = RATES[mbps]
    coded = np.stack(
        [np.convolve(bits, taps)[: len(bits)] % 2 for taps in ([1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1])]
    )
    rows = coded.T.ravel()[np.resize([bit == "1" for bit in kept], coded.size)].reshape(-1, 48 * per_tone)
    # The standard's deinterleaver, which names the coded bit in each place on the air.
    count, s, j = 48 * per_tone, max(per_tone // 2, 1), np.arange(48 * per_tone)
    i = s * (j // s) + (j + 16 * j // count) % s
    groups = rows[:, 16 * i - (count - 1) * (16 * i // count)].reshape(len(rows), 48, -1, s)
    levels = np.take(LEVELS[s], groups @ (1 << np.arange(s))[::-1]) / np.sqrt(np.mean(np.square(LEVELS[s])))
    return levels[..., 0] + 0j if per_tone == 1 else levels @ [1, 1j] / np.sqrt(2)


def transmit(psdu, mbps, change=lambda rows: None):
    """An 802.11a frame of unit power. ``change`` may edit the tones of SIGNAL and the data."""
    signal = [*map(int, RATES[mbps][0]), 0, *(len(psdu) >> np.arange(12) & 1)]
    data = np.zeros(-(-(22 + 8 * len(psdu)) // (4 * mbps)) * 4 * mbps, int)
    data[16:][: 8 * len(psdu)] = np.unpackbits(np.frombuffer(psdu, np.uint8), bitorder="little")
    data ^= scrambling(1 + len(psdu) % 127, len(data))
    data[16 + 8 * len(psdu) :][:6] = 0
    rows = np.vstack([to_tones([*signal, sum(signal) % 2, 0, 0, 0, 0, 0, 0], 6), to_tones(data, mbps)])
    change(rows)
    spectra = np.zeros((2 + len(rows), 64), complex)
    spectra[0, list(SHORT)] = np.sqrt(13 / 6) * (1 + 1j) * np.array(list(SHORT.values()))
    spectra[1], spectra[2:, DATA] = WAVEFORM.long_training[0], rows
    spectra[2:, PILOTS] = np.outer(1 - 2 * scrambling(127, len(rows)), [1, 1, 1, -1])
    short, long, *symbols = np.fft.ifft(spectra) * 64 / np.sqrt(52)
    parts = [np.resize(short, 160), long[32:], long, long, *(symbol[np.arange(-16, 64)] for symbol in symbols)]
    return np.concatenate(parts).astype(np.complex64)


def psdu_of(length, seed=0):
    body = np.random.default_rng(seed).bytes(length - 4)
    return body + zlib.crc32(body).to_bytes(4, "little")


def received(decoder, samples, snr_db=30):
    noisy = samples + complex_normal(np.random.default_rng(0), len(samples), 10 ** (-snr_db / 10))
    return [(frame.contents.payload, frame.contents.crc_ok) for frame in decode(decoder, noisy)]


def recordings(captures):
    for name, frames in json.loads((captures / "openofdm-wifi" / "facts.json").read_text())["files"].items():
        yield captures / "openofdm-wifi" / name, frames


@pytest.mark.parametrize("cfo_hz", [0, -165e3, 235e3])
def test_all_94_real_frames_pass_their_fcs(decoder, captures, cfo_hz):
    """The recordings are 35 kHz low, so the added offsets make ±200 kHz."""
    passed = 0
    for path, listed in recordings(captures):
        frames = decode(decoder, shift(np.fromfile(path, "<i2").astype(np.float32).view(np.complex64), cfo_hz / 20e6))
        for frame, facts in zip(frames, listed, strict=True):
            assert hashlib.sha256(frame.contents.payload).hexdigest() == facts["psdu_sha256"]
            assert frame.start == pytest.approx(facts["start_sample"], abs=3)
            assert frame.links[0].cfo * 20e6 == pytest.approx(facts["cfo_hz"] + cfo_hz, abs=3e3)
            assert frame.evm_db < -25
            passed += frame.contents.crc_ok
    assert passed == 94


def test_replay_prints_the_psdu(captures):
    path, listed = next(recordings(captures))
    frames, summary = records("replay", path, "--config", "wifi")
    hashes = [hashlib.sha256(bytes.fromhex(frame["payload_hex"])).hexdigest() for frame in frames]
    assert hashes == [facts["psdu_sha256"] for facts in listed]
    assert summary["frames_ok"] == len(listed)


@pytest.mark.parametrize(
    ("mbps", "snr_db"), [(6, 7), (9, 9), (12, 10), (18, 13), (24, 16), (36, 20), (48, 24), (54, 26)]
)
def test_every_rate_decodes_through_an_echo_with_frames_back_to_back(decoder, mbps, snr_db):
    psdus = [psdu_of(length, mbps) for length in (14, 333, 1500)]
    sent = np.concatenate([transmit(psdu, mbps) for psdu in psdus])
    heard = shift(sent + 0.4j * np.roll(sent, 6), (-1) ** (mbps // 6) * 0.01)
    assert received(decoder, heard, snr_db) == [(psdu, True) for psdu in psdus]


@pytest.mark.parametrize(("mbps", "ppm"), [(6, 80), (6, -80), (54, 80)])
def test_the_longest_frame_is_followed_through_a_clock_error(decoder, mbps, ppm):
    sent = transmit(psdu := psdu_of(4095), mbps)
    assert received(decoder, resample(sent, 0, 1 + 1e-6 * ppm, len(sent) + 20)) == [(psdu, True)]


def test_a_wrong_fcs_is_reported(decoder):
    psdu = psdu_of(60)[:-4] + bytes(4)
    assert received(decoder, transmit(psdu, 24)) == [(psdu, False)]


def high_throughput(rows):
    rows[1:3] *= 1j


def very_high_throughput(rows):
    rows[2] *= 1j


def high_efficiency(rows):
    rows[1] = rows[0]


def greenfield(rows):
    rows[:2] *= 1j


@pytest.mark.parametrize(
    ("kind", "name"), [(high_throughput, "n"), (very_high_throughput, "ac"), (high_efficiency, "ax"), (greenfield, "n")]
)
@pytest.mark.parametrize("lead", [0, 300])
def test_later_kinds_are_counted_and_passed_over_without_losing_the_next_frame(kind, name, lead):
    decoder = decoder_of(WAVEFORM)
    other, psdu = transmit(psdu_of(2000), 6, kind)[:2000], psdu_of(100)
    # They go on with a short training of their own, and end sooner than their SIGNAL says.
    other[560:640] = other[:80]
    assert received(decoder, np.concatenate([np.zeros(lead), other, transmit(psdu, 54)])) == [(psdu, True)]
    assert decoder.front_end.passed_over == {f"802.11{name}": 1}


def test_a_recording_may_begin_anywhere_in_the_short_training(decoder):
    sent = shift(transmit(psdu := psdu_of(60), 24), 0.007)
    for cut in range(0, 161, 4):
        assert received(decoder, sent[cut:]) == [(psdu, True)], cut


def test_replay_says_what_it_passed_over(tmp_path):
    np.pad(transmit(psdu_of(60), 6, high_throughput), 300).tofile(path := tmp_path / "a.cf32")
    source, notices = open_replay(path), []
    (summary,) = replay(source, experiment_for(source, "wifi"), notice=notices.append)
    assert summary["passed_over"] == {"802.11n": 1} and "passed over 1 802.11n frame" in notices[0]
    assert "Check --config" not in notices[1]


def test_weak_frames_at_the_lowest_rate_are_taken_for_no_later_kind():
    decoder, sent = decoder_of(WAVEFORM), [np.pad(transmit(psdu_of(20, seed), 6), 200) for seed in range(200)]
    assert sum(ok for _, ok in received(decoder, np.concatenate(sent), snr_db=1)) >= 198
    assert not decoder.front_end.passed_over


def replayed(path, samples, rate=None):
    (np.pad(samples, 300) + complex_normal(np.random.default_rng(0), len(samples) + 600, 1e-3)).tofile(path)
    notices = []
    source, experiment = prepare(path, Flags(sample_rate=rate), "wifi", notice=notices.append)
    *frames, _ = replay(source, experiment, notice=notices.append)
    return [(bytes.fromhex(frame["payload_hex"]), frame["crc_ok"]) for frame in frames], "\n".join(notices)


@pytest.mark.parametrize(("clock", "oversampling"), [(10, 1), (10, 2), (5, 4), (2, 1), (20, 2)])
def test_frames_at_another_clock_are_found_at_it(tmp_path, clock, oversampling):
    samples = resample_poly(transmit(psdu := psdu_of(100), 12), oversampling, 1).astype(np.complex64)
    frames, notices = replayed(tmp_path / "a.cf32", samples, 1e6 * clock * oversampling)
    assert frames == [(psdu, True)] and (f"clocked at {clock} MS/s" in notices) == (clock != 20)


@pytest.mark.parametrize("is_clean", [True, False])
def test_only_clean_frames_are_said_to_have_no_fcs(tmp_path, is_clean):
    sent = transmit(psdu_of(204)[:-4], 54)
    frames, notices = replayed(tmp_path / "a.cf32", sent if is_clean else 0.15 * sent)
    assert [ok for _, ok in frames] == [False]
    assert ("adds no FCS" in notices) == is_clean != ("strength" in notices)
