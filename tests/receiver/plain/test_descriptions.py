"""Preambles of any symbols, headers, differential coding and CRCs."""

import binascii
import zlib

import numpy as np
import pytest

from coopsdr._support.errors import InputError
from coopsdr.testbed.config import load_experiment
from tests.hop import decode, decoder_of, waveform_of
from tests.scripts import LEAD, QAM, QPSK, bits_of, described, mapped, sent, values_of, zadoff_chu

PAYLOADS = [np.random.default_rng(seed).bytes(24) for seed in range(4)]
SYNC = bytes.fromhex("acdda4e2f28c20fc")
SYNC_BITS = "".join(map(str, bits_of(SYNC)))
BPSK = np.array([1, -1])


def contents(samples, points, **frame):
    decoder = decoder_of(waveform_of(1, **described(points, **{"payload_bytes": 24} | frame)))
    return [frame.contents for frame in decode(decoder, samples)], decoder.front_end.passed_over


PREAMBLES = {
    "BPSK": mapped(SYNC, BPSK),
    "short Zadoff-Chu": zadoff_chu(31, 5),
    "Zadoff-Chu of root 1": zadoff_chu(63, 1),
    "long Zadoff-Chu": zadoff_chu(139, 25),
    "repeated Zadoff-Chu": np.tile(zadoff_chu(31, 7), 5),
    "two Zadoff-Chu": np.concatenate([np.tile(zadoff_chu(31, 7), 3), zadoff_chu(101, 7)]),
    "with a guard": np.pad(zadoff_chu(47, 13), (0, 8)),
}


@pytest.mark.parametrize("name", PREAMBLES)
@pytest.mark.parametrize("gap_symbols", [0, 50])
@pytest.mark.parametrize("points", [QPSK, QAM], ids=["qpsk", "16qam"])
def test_a_preamble_may_be_any_symbols_at_any_scale(name, gap_symbols, points):
    samples = sent([np.append(PREAMBLES[name], mapped(payload, points)) for payload in PAYLOADS], gap_symbols)
    found, _ = contents(samples, 3 * points, preamble_symbols=list(map(str, 5 * PREAMBLES[name])))
    assert [each.payload for each in found] == PAYLOADS


@pytest.mark.parametrize(("length", "root"), [(139, 3), (63, 5), (31, 7)])
def test_a_chirp_is_not_taken_for_itself_a_symbol_later_at_another_cfo(length, root):
    preamble, payloads = zadoff_chu(length, root), [np.random.default_rng(seed).bytes(24) for seed in range(40)]
    samples = sent([np.append(preamble, mapped(payload, QPSK)) for payload in payloads], snr_db=17)
    found, _ = contents(samples, QPSK, preamble_symbols=list(map(str, preamble)))
    assert [each.payload for each in found] == payloads


def test_a_preamble_of_the_constellations_points_keeps_its_size():
    corners = QAM[[0, 2, 8, 10]][values_of(bits_of(SYNC), 2)]
    waveform = waveform_of(1, **described(QAM, preamble_symbols=list(map(str, corners))))
    np.testing.assert_allclose(waveform.preamble, corners, 1e-6)


def test_a_header_has_its_own_modulation_and_is_no_part_of_the_payload():
    headers = [bytes([number, 0xA5, 7]) for number in range(4)]
    frames = [
        np.concatenate([PREAMBLES["BPSK"], mapped(h, BPSK), mapped(p, QAM)])
        for h, p in zip(headers, PAYLOADS, strict=True)
    ]
    preamble, header = list(map(str, PREAMBLES["BPSK"])), {"bits": 24, "modulation": "bpsk"}
    found, _ = contents(sent(frames), QAM, preamble_symbols=preamble, header=header)
    assert [(each.header, each.payload) for each in found] == list(zip(headers, PAYLOADS, strict=True))


FIELDS = {
    "twice": ({"bits": 32, "length_bits": 16, "length_repeats": 2}, lambda size: 2 * size.to_bytes(2)),
    "bits": ({"bits": 16, "length_bits": 16, "length_unit": "bits"}, lambda size: (8 * size).to_bytes(2)),
    "little": (
        {"bits": 24, "length_start": 8, "length_bits": 16, "length_order": "little"},
        lambda size: b"\x99" + size.to_bytes(2, "little"),
    ),
    "lsb-first": (
        {"bits": 16, "length_bits": 12, "length_order": "lsb-first"},
        lambda size: int(f"{size:012b}"[::-1] + "1001", 2).to_bytes(2),
    ),
}


@pytest.mark.parametrize("name", FIELDS)
@pytest.mark.parametrize("gap_symbols", [0, 50])
def test_a_length_field_gives_each_frames_length(name, gap_symbols):
    (header, write), generator = FIELDS[name], np.random.default_rng(0)
    payloads = [generator.bytes(size) for size in (300, 1, 40)] + [b"ab" + SYNC + write(2) + b"cd"]
    samples = sent([mapped(SYNC + write(len(payload)) + payload, QPSK) for payload in payloads], gap_symbols)
    found, _ = contents(samples, QPSK, preamble_bits=SYNC_BITS, header=header, payload_bytes=300)
    assert [each.payload for each in found] == payloads


def test_frames_that_the_length_field_or_its_lack_rules_out_are_counted():
    headers = [bytes([0, 24, 0, 24]), bytes([0, 24, 0, 25]), bytes([1, 0, 1, 0])]
    samples = sent([mapped(SYNC + header + PAYLOADS[0], QPSK) for header in headers], 200)
    found, passed_over = contents(samples, QPSK, preamble_bits=SYNC_BITS, header=FIELDS["twice"][0])
    assert len(found) == 1 and passed_over == {"damaged": 1, "longer": 1}
    assert contents(samples, QPSK, preamble_bits=SYNC_BITS, payload_bytes=60) == ([], {"shorter": 3})


@pytest.mark.parametrize(
    ("differential", "steps"),
    [(True, [0, 1]), ("binary", [0, 1, 2, 3]), ("gray", [0, 1, 3, 2]), ("gray", [0, 1, 3, 2, 7, 6, 4, 5])],
)
def test_differential_coding_runs_on_from_frame_to_frame(differential, steps):
    points, sync = np.exp(2j * np.pi * np.arange(len(steps)) / len(steps)), SYNC + b"\x5a"
    values = values_of(bits_of(b"".join(sync + payload for payload in PAYLOADS)), len(steps).bit_length() - 1)
    samples = sent([points[np.cumsum(np.take(steps, values)) % len(steps)]])
    found, _ = contents(samples, points, preamble_bits=SYNC_BITS + "01011010", differential=differential)
    assert [each.payload for each in found] == PAYLOADS


CRCS = {
    "crc-32": ({"crc": "crc-32"}, lambda data: zlib.crc32(data[2:]).to_bytes(4, "little")),
    "big": ({"crc": "CRC32", "crc_byte_order": "big"}, lambda data: zlib.crc32(data[2:]).to_bytes(4)),
    "header": (
        {"crc": "crc-16/ccitt-false", "crc_covers_header": True},
        lambda data: binascii.crc_hqx(data, 0xFFFF).to_bytes(2),
    ),
}


@pytest.mark.parametrize("name", CRCS)
@pytest.mark.parametrize("counts_crc", [True, False])
def test_a_named_crc_is_checked_and_left_out_of_the_payload(name, counts_crc):
    keys, check = CRCS[name]
    field = (24 + counts_crc * len(check(b""))).to_bytes(2)
    bodies = [field + payload + check(field + PAYLOADS[0]) for payload in PAYLOADS[:2]]
    header = {"bits": 16, "length_bits": 16, "length_counts_crc": counts_crc}
    found, _ = contents(
        sent([mapped(SYNC + body, QPSK) for body in bodies]), QPSK, preamble_bits=SYNC_BITS, header=header, **keys
    )
    assert [(each.payload, each.crc_ok) for each in found] == [(PAYLOADS[0], True), (PAYLOADS[1], False)]


@pytest.mark.parametrize(
    "frame",
    [
        {
            "header": FIELDS["little"][0] | {"modulation": "bpsk"},
            "crc": "crc-32",
            "differential": True,
            "constellation": list(map(str, QPSK)),
        },
        {"header": {"bits": 8}, "crc": "crc-8", "fec": "convolutional"},
    ],
)
def test_what_is_sent_under_a_description_decodes_under_it(frame):
    waveform = waveform_of(1, scheme="plain", payload_bytes=24, **frame)
    samples = np.pad(waveform.modulate(waveform.packet.pack(0, PAYLOADS[0]), 1), LEAD)
    (found,) = decode(decoder_of(waveform), samples + 1e-3 * np.random.default_rng(0).standard_normal(len(samples)))
    assert (found.contents.payload, found.contents.crc_ok) == (PAYLOADS[0], True)
    assert np.array_equal(found.llrs() < 0, found.bits) and len(found.rays()) == 1


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ({"preamble_symbols": [1, -1, 0, 0, 0, 0, 0, 0]}, "at least 8 are not zero"),
        ({"preamble_symbols": [1] * 8, "preamble_bits": "01" * 8}, "not both"),
        ({"header": {"bits": 7}}, "whole symbols of 2 bits"),
        ({"header": {"bits": 16, "length_bits": 12, "length_repeats": 2}}, "ends at bit 24"),
        ({"header": {"bits": 16, "length_bits": 12, "length_order": "little"}}, "whole bytes"),
        ({"crc": "crc-33"}, "RevEng"),
        ({"crc": "crc-32", "payload_bits": 12}, "whole bytes"),
        ({"crc": "crc-32", "crc_covers_header": True}, "needs a header"),
        ({"differential": True, "fec": "ldpc"}, "fec goes with neither"),
    ],
)
def test_a_description_that_cannot_be_is_refused(frame, message):
    with pytest.raises(InputError, match=message):
        waveform_of(1, scheme="plain", **frame)


def test_differential_frames_are_not_combined_with_the_sources():
    with pytest.raises(InputError, match="does not code differentially"):
        load_experiment("gnuradio", ["receiver.combine=true"])
