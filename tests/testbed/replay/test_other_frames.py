"""Someone else's frames: error rates from the bits that were sent, and what `replay` remarks on."""

import binascii
import io
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import savemat
from scipy.signal import resample_poly

from coopsdr._support.errors import InputError
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.replay.sent import scored
from coopsdr.testbed.replay.sent_files import read_sent
from tests.cli import coopsdr, records
from tests.documents import ROOT, examples
from tests.saving import npy
from tests.scripts import LEAD, QPSK, bits_of, described, mapped, sent, values_of

SYNC = bytes.fromhex("acdda4e2f28c20fc")
PAYLOADS = [np.random.default_rng(seed).bytes(50) for seed in range(6)]


def text_of(data):
    return "".join(map(str, bits_of(data)))


FRAME = described(QPSK, preamble_bits=text_of(SYNC), payload_bytes=50)


def saved(folder, samples, **frame):
    samples.tofile(folder / "rx.cf32")
    (folder / "theirs.yaml").write_text(json.dumps({"radio": {"sample_rate": 1e6}, "frame": FRAME | frame}))
    return folder / "rx.cf32", folder / "theirs.yaml"


def on_air(payloads):
    return sent([mapped(SYNC + payload, QPSK) if payload else np.zeros(232) for payload in payloads])


def written(save, *arrays, **options):
    save(file := io.BytesIO(), *arrays, **options)
    return file.getvalue()


BITS = np.array(list(map(bits_of, PAYLOADS)), "<i8")
FILES = {
    "savetxt.txt": written(np.savetxt, BITS),
    "savetxt-column.txt": written(np.savetxt, BITS.ravel()),
    "decimal.csv": written(np.savetxt, np.packbits(BITS, axis=1), fmt="%d", delimiter=","),
    "printed-lists.txt": "\n".join(str(list(part)) for part in (PAYLOADS[0], b"".join(PAYLOADS[1:]))).encode(),
    "a-column-for-each-frame.mat": written(savemat, {"bits": BITS.T.astype(float)}),
    "a-column-for-each-frame.npy": npy(np.packbits(BITS, axis=1).T),
    "bits.npz": written(np.savez, bits=BITS),
    "integers.bin": BITS.tobytes(),
    "doubles.bin": BITS.astype("<f8").tobytes(),
    "lines.hex": "\n".join(payload.hex() for payload in PAYLOADS).encode(),
    "c-array.txt": ", ".join(f"0x{byte:02X}" for byte in b"".join(PAYLOADS)).encode("utf-16"),
    "lines.txt": "\r\n".join(map(text_of, PAYLOADS)).encode(),
    "column.csv": "\n".join(text_of(b"".join(PAYLOADS))).encode(),
    "with-preambles.bits": "".join(text_of(SYNC + payload) for payload in PAYLOADS).encode(),
    "bytes.bin": b"".join(PAYLOADS),
    "a-byte-for-each-bit.dat": bits_of(b"".join(PAYLOADS)).tobytes(),
    "bits.npy": npy(np.array(list(map(bits_of, PAYLOADS)), int)),
    "bytes.npy": npy(np.frombuffer(b"".join(PAYLOADS), np.uint8)),
}


@pytest.mark.parametrize("name", FILES)
def test_the_bits_that_were_sent_are_read_as_scripts_save_them(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    payloads = read_sent(tmp_path / name, build_experiment({"frame": FRAME}))
    np.testing.assert_array_equal(payloads, list(map(bits_of, PAYLOADS)))


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.txt", b"0101", "4 bits, which is no whole number of payloads of 400"),
        ("a.hex", b"abc", "pairs of hex digits"),
        ("a.bin", b"", "holds no bits"),
        ("a.npy", npy(np.array([0.5, -1])), "bits or bytes"),
        ("a.npy", b"text", "--sent"),
        ("a.npz", written(np.savez, tx=BITS, rx=BITS), "one array, and has tx, rx"),
        ("a.npz", written(np.savez, tx=BITS)[:-30], "--sent"),
        ("a.mat", b"text" * 10, "--sent"),
        ("a.mat", written(savemat, {"bits": BITS})[:-30], "--sent"),
        ("a.csv", b"1, 256, 3", "bits or bytes"),
        ("missing", None, "No such file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bits_that_cannot_be_the_payloads_are_refused(tmp_path, name, data, message):
    if data is not None:
        (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_sent(tmp_path / name, build_experiment({"frame": FRAME}))


@pytest.mark.parametrize("text", ["{}\r\n{}\r\n", "{}{}\n"])
def test_the_ends_of_lines_are_no_part_of_messages_that_fill_their_frames(tmp_path, text):
    messages = [f"Hello, frame {number}".ljust(50, "!") for number in range(2)]
    (tmp_path / "sent.txt").write_bytes(text.format(*messages).encode())
    payloads = read_sent(tmp_path / "sent.txt", build_experiment({"frame": FRAME}))
    np.testing.assert_array_equal(payloads, [bits_of(message.encode()) for message in messages])


def test_payloads_that_no_frame_is_like_get_a_warning(tmp_path, replayed):
    result, notices = replayed(*saved(tmp_path, on_air(PAYLOADS[:2]))), []
    list(scored([*result.frames, result.summary], list(map(bits_of, PAYLOADS[2:])), notices.append))
    assert len(notices) == 1 and "no frame is like any payload" in notices[0]


def flipped(payload, count):
    return (int.from_bytes(payload) ^ (2**count - 1)).to_bytes(len(payload))


@pytest.mark.parametrize(
    ("heard", "counts"),
    [
        (PAYLOADS, (6, 0, 0, 0)),
        ([None, PAYLOADS[1], flipped(PAYLOADS[2], 3), None, PAYLOADS[4], None], (6, 4, 3, 3)),
        (PAYLOADS[2:5], (3, 0, 0, 0)),
        ([*PAYLOADS[4:], None, PAYLOADS[1], flipped(PAYLOADS[2], 200)], (5, 2, 1, 200)),
    ],
    ids=["all", "some lost", "a part", "in a loop"],
)
def test_frames_are_matched_to_their_payloads_and_the_missed_ones_counted(tmp_path, replayed, heard, counts):
    result = replayed(*saved(tmp_path, on_air(heard)))
    *_, summary = scored([*result.frames, result.summary], list(map(bits_of, PAYLOADS)), pytest.fail)
    assert tuple(summary[key] for key in ("frames_sent", "frame_errors", "frames_missed", "bit_errors")) == counts
    assert summary["ber"] == counts[3] / (400 * len(result.frames)) and summary["per"] == counts[1] / counts[0]


@pytest.mark.slow
def test_the_command_prints_ber_and_per_and_reports_them(tmp_path):
    path, config = saved(tmp_path, on_air([PAYLOADS[0], flipped(PAYLOADS[0], 4)]))
    (tmp_path / "sent.bin").write_bytes(PAYLOADS[0])
    done = coopsdr("replay", path, "--config", config, "--sent", tmp_path / "sent.bin", "--out", tmp_path / "out")
    assert "BER" in done.stdout and "PER" in done.stdout and "same payload" in done.stderr
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["per"], summary["ber"]) == (0.5, 0.005) and (tmp_path / "out" / "report.html").exists()


def test_a_frame_that_broke_is_marked_in_the_recordings_own_samples(tmp_path, replayed):
    samples = np.delete(on_air(PAYLOADS[:1]), slice(LEAD + 500, LEAD + 510))
    doubled = np.fft.ifft(np.insert(np.fft.fft(samples), len(samples) // 2, 0 * samples)).astype(np.complex64)
    result = replayed(*saved(tmp_path, doubled), sample_rate=2e6)
    assert (at := result.frames[0]["broke_at_sample"]) == pytest.approx(2 * (LEAD + 500), abs=50)
    assert f"1 frame broke, at or after sample {at:,}" in result.notices


def test_only_a_preamble_on_one_line_gets_the_note_about_swapped_parts(tmp_path, replayed):
    barker = "".join(2 * bit for bit in "1111100110101")
    samples = sent([QPSK[[0, 1, 3, 2]][values_of([*map(int, barker), *bits_of(PAYLOADS[0])], 2)]])
    points = list(map(str, QPSK[[0, 1, 3, 2]]))
    assert "--swap-iq" in replayed(*saved(tmp_path, samples, preamble_bits=barker, constellation=points)).notices
    assert not replayed(*saved(tmp_path, on_air(PAYLOADS[:1]))).notices


def test_bursts_that_are_shorter_than_the_frame_get_a_warning(tmp_path, replayed):
    samples = sent([mapped(SYNC + PAYLOADS[0][:size], QPSK) for size in (50, 10, 25)], 300)
    assert "passed over 2 frames that ended early" in replayed(*saved(tmp_path, samples)).notices


def test_differential_coding_is_advised(tmp_path, replayed):
    samples = sent([QPSK[np.cumsum(values_of(bits_of(SYNC + PAYLOADS[0]), 2)) % 4]])
    assert "--set frame.differential=binary" in replayed(*saved(tmp_path, samples)).notices


def test_the_crc_that_fits_is_named(tmp_path, replayed):
    samples = on_air([payload + binascii.crc_hqx(payload, 0xFFFF).to_bytes(2) for payload in PAYLOADS[:2]])
    path, config = saved(tmp_path, samples, crc="crc-16/modbus")
    advised = replayed(path, config).notices.partition("frames pass with --set ")[2].split(" --set ")
    assert [frame["crc_ok"] for frame in replayed(path, config, advised).frames] == [True, True]


@pytest.mark.parametrize(("order", "counted", "keys"), [("big", 0, 1), ("little", 2, 1), ("little", 0, 2)])
def test_the_meaning_of_a_length_field_is_advised(tmp_path, replayed, order, counted, keys):
    payloads = [PAYLOADS[0], PAYLOADS[1][:1], PAYLOADS[2][:30]]
    bodies = [
        (len(each) + counted).to_bytes(2, order) + each + binascii.crc_hqx(each, 0).to_bytes(2) for each in payloads
    ]
    path, config = saved(tmp_path, on_air(bodies), crc="crc-16/xmodem", header={"bits": 16, "length_bits": 16})
    advised = replayed(path, config).notices.partition("frames decode with --set ")[2].split(" --set ")
    assert len(advised) == keys and replayed(path, config, advised).payloads == [each.hex() for each in payloads]


def test_a_signal_on_the_second_channel_alone_is_advised(tmp_path, replayed):
    samples = on_air(PAYLOADS[:2])
    path, config = saved(tmp_path, np.stack([0 * samples, samples], axis=1))
    assert "--channels 2 --pick 1" in replayed(path, config).notices


def test_a_file_is_cut_into_the_frames_of_our_own_schemes(tmp_path):
    (tmp_path / "sent.bin").write_bytes(data := 2 * b"".join(PAYLOADS))
    payloads = read_sent(tmp_path / "sent.bin", build_experiment({"frame": {"payload_bytes": 248}}))
    assert [np.packbits(bits).tobytes() for bits in payloads] == [data[:248], data[248:496], data[496:]]


@pytest.mark.slow
def test_a_run_is_scored_by_its_own_recording_whatever_else_is_given(tmp_path):
    (file := tmp_path / "sent.bin").write_bytes(2 * b"".join(PAYLOADS))
    _, ran = records("run", "--send", file, "--no-report", "--out", tmp_path / "run")
    done = coopsdr("replay", tmp_path / "run", "--sent", file, "--json")
    again = json.loads(done.stdout.splitlines()[-1])
    assert "--sent is not used" in done.stderr and all(again[key] == ran[key] for key in ("per", "bits", "goodput_bps"))


@pytest.mark.slow
def test_the_manual_leads_from_a_script_to_its_frames(tmp_path):
    text = (page := ROOT / "docs" / "replay.md").read_text("utf-8")
    subprocess.run([sys.executable, "-c", examples(page)[0]], cwd=tmp_path, check=True)
    (tmp_path / "mine.yaml").write_text(re.findall("```yaml\n(.*?)```", text, re.DOTALL)[0], "utf-8")
    decoding, counting = re.findall("^coopsdr (replay capture.cf32 .*)", text, re.MULTILINE)
    *frames, _ = map(json.loads, coopsdr(*decoding.split(), cwd=tmp_path).stdout.splitlines())
    assert [bytes.fromhex(frame["payload_hex"]) for frame in frames] == [b"Hello, frame %d!!" % n for n in range(3)]
    assert "BER" in coopsdr(*counting.split(), cwd=tmp_path).stdout


@pytest.mark.parametrize("rate", [1e6, 2e6])
def test_channels_are_decoded_together_as_antennas(tmp_path, replayed, rate):
    frames = [mapped(SYNC + payload, QPSK) for payload in PAYLOADS]
    both = resample_poly([sent(frames, snr_db=14), 1j * sent(frames, snr_db=14, seed=1)], int(rate / 1e6), 1, axis=1)
    path, config = saved(tmp_path, both.T.astype(np.complex64, order="C"))
    together, alone = (
        replayed(path, config, ["antennas=2"], channels=2, pick=pick, sample_rate=rate) for pick in (None, "1")
    )
    assert together.payloads == alone.payloads == [payload.hex() for payload in PAYLOADS]
    evms = [np.mean([frame["evm_db"] for frame in result.frames]) for result in (together, alone)]
    assert evms == pytest.approx([-17, -14], abs=0.5) and together.summary["air_seconds"] == both.shape[1] / rate
    assert "gives only 2" in replayed(path, config, ["antennas=4"], channels=2, sample_rate=rate).notices
