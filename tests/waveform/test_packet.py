import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coopsdr.waveform.packet import BarePacket, CheckedPacket, Contents

seeded = settings(derandomize=True, deadline=None, database=None)


@seeded
@given(st.integers(1, 600), st.integers(0, 2**16 - 1), st.binary(max_size=600))
def test_a_packet_gives_back_what_it_was_given(size, sequence, payload):
    packet = CheckedPacket(size)
    assert packet.unpack(packet.pack(sequence, payload[:size])) == Contents(payload[:size], sequence, True)


@seeded
@given(st.binary(max_size=40), st.sets(st.integers(0, 8 * 48 - 1), min_size=1, max_size=4))
def test_up_to_four_wrong_bits_always_fail_the_crc(payload, wrong):
    packet = CheckedPacket(40)
    bits = packet.pack(7, payload)
    bits[list(wrong)] ^= 1
    assert packet.unpack(bits).crc_ok is False


@seeded
@given(st.binary(min_size=48, max_size=48))
def test_any_bits_unpack_to_a_payload_that_fits(noise):
    assert len(CheckedPacket(40).unpack(np.unpackbits(np.frombuffer(noise, np.uint8))).payload) <= 40


def test_a_length_beyond_the_frame_is_refused_even_with_a_good_crc():
    def clear(length):
        body = length.to_bytes(4) + bytes(40)
        return np.unpackbits(np.frombuffer(body + zlib.crc32(body).to_bytes(4), np.uint8))

    packet = CheckedPacket(40)
    scrambler = packet.pack(0, b"") ^ clear(0)
    assert packet.unpack(clear(40) ^ scrambler).crc_ok
    assert not packet.unpack(clear(41) ^ scrambler).crc_ok


def test_a_payload_of_zeros_is_scrambled():
    assert CheckedPacket(248).pack(0, bytes(248)).mean() == pytest.approx(0.5, abs=0.04)


def test_bare_payloads_are_padded_with_zero_bits():
    assert BarePacket(11).unpack(np.ones(11, np.uint8)) == Contents(b"\xff\xe0")
