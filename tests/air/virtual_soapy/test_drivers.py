"""Each virtual radio has its driver's faults, as a plain client of the real SoapySDR and SoapyRemote meets them."""

import socket
from contextlib import closing, contextmanager, suppress
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from coopsdr.air.virtual.parts import HangUp
from coopsdr.air.virtual_soapy import wire
from coopsdr.air.virtual_soapy.session import SoapySession
from coopsdr.nodes.radios.soapy.library import Handle, SoapyError
from coopsdr.nodes.radios.soapy.terms import END_BURST, HAS_TIME, RX, TX, Code
from tests.live import wait_until
from tests.plutos import new_bench
from tests.soapy import SMALL, soapy_radios

NODE = "destination"


@contextmanager
def client(model, faults=(), changes=None):
    with (
        soapy_radios({"air.model": model, "air.faults": list(faults)} | (changes or {})) as (bench, radio),
        closing(Handle(radio.nodes[NODE].uri)) as handle,
    ):
        handle.call("setSampleRate", RX, 0, 1e6)
        yield bench.boards[NODE], handle


def reads(handle, channels=(0,), samples=30_000):
    """Each read's count or code, its flags, and its time in samples."""
    stream, found = handle.open_stream(RX, channels, {}), []
    stream.activate()
    while sum(max(count, 0) for count, _, _ in found) < samples:
        count, flags, time_ns = stream.read(np.zeros((len(channels), 8192), np.complex64), 5)
        found += [(count, flags, round(time_ns / 1e3))] if count else []
    return found


def jumps(found):
    good = [(count, time) for count, _, time in found if count > 0]
    return {later - time - count for (count, time), (_, later) in pairwise(good)} - {0}


@pytest.mark.parametrize(
    "model, kind, reported, jump",
    [
        ("usrp", "overflow", True, {5000}),
        ("bladerf", "overflow", True, {5000}),
        ("lime", "overflow", False, {5000}),
        ("rtl-sdr", "overflow", True, set()),
        ("rtl-sdr", "hidden-loss", False, set()),
    ],
)
def test_each_driver_reports_lost_samples_in_its_own_way(model, kind, reported, jump):
    with client(model, [{"kind": kind, "at_ms": 10, "duration_ms": 5}]) as (_, handle):
        found = reads(handle)
    assert any(count == Code.OVERFLOW for count, _, _ in found) == reported and jumps(found) == jump
    assert all(flags & HAS_TIME and count < 8192 for count, flags, _ in found if count > 0)


def test_a_hackrf_has_no_times():
    with client("hackrf", [{"at_ms": 10}]) as (_, handle):
        found = reads(handle)
    assert not any(flags for _, flags, _ in found) and (Code.OVERFLOW, 0, 0) in found


def test_a_bladerf_with_two_channels_claims_times_that_it_does_not_have():
    with client("bladerf", [{"at_ms": 10}], {"antennas": 2}) as (_, handle):
        assert {(flags, time) for _, flags, time in reads(handle, (0, 1))} == {(HAS_TIME, 0)}


def test_two_channels_of_a_usrp_need_a_start_in_the_future():
    with client("usrp") as (_, handle):
        stream = handle.open_stream(RX, (0, 1), {})
        with pytest.raises(SoapyError, match="time align"):
            stream.activate()
        stream.activate(handle.call("getHardwareTime", b"") - 1000)
        assert stream.read(np.zeros((2, 100), np.complex64), 5)[0] == Code.STREAM_ERROR


def test_a_usrp_can_stay_silent_after_an_overflow():
    with client("usrp", [{"kind": "dead-overflow", "at_ms": 0}]) as (_, handle):
        stream, room = handle.open_stream(RX, (0,), {}), np.zeros((1, 4096), np.complex64)
        stream.activate()
        wait_until(lambda: stream.read(room, 5)[0] == Code.OVERFLOW)
        assert stream.read(room, 0.05)[0] == Code.TIMEOUT
        stream.deactivate()
        stream.activate()
        wait_until(lambda: stream.read(room, 5)[0] > 0)


def test_a_write_is_cut_short_and_a_late_one_is_reported_afterwards():
    with client("usrp") as (_, handle):
        stream = handle.open_stream(TX, (0,), {})
        stream.activate()
        assert stream.write(np.zeros(2500, np.complex64), HAS_TIME | END_BURST, 1, 5) == 1006
        assert stream.status(5) == Code.TIME_ERROR


def test_a_lime_keeps_its_last_sample_on_the_air():
    with client("lime") as (board, handle):
        stream = handle.open_stream(TX, (0,), {})
        stream.activate()
        stream.write(np.full(10, 0.5, np.complex64), END_BURST, 0, 5)
        wait_until(lambda: board.transmitter.held)
        stream.deactivate()
        assert board.transmitter.held == approx(0.5, abs=0.001) and not board.muted


@pytest.mark.parametrize("model, asked, taken", [("usrp", 1.1e6, 32e6 / 29), ("rtl-sdr", 7e5, 900_001)])
def test_it_takes_the_nearest_rate_that_it_can_make(model, asked, taken):
    with client(model) as (_, handle):
        handle.call("setSampleRate", RX, 0, asked)
        assert handle.call("getSampleRate", RX, 0) == approx(taken, abs=0.1)


def test_a_client_that_cannot_be_followed_is_cut_off():
    with soapy_radios({}) as (_, radio):
        port = int(radio.nodes[NODE].uri.split(",")[1].rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port)) as stranger:
            stranger.sendall(b"GET / HTTP/1.1\r\n\r\n")
            assert stranger.recv(100) == b""


def test_no_call_breaks_the_air():
    bench = new_bench(SMALL)
    numbers = st.sampled_from([1, 2, 202, 300, 301, 302, 303, 305, 501, 703, 800, 900, 903, 1003, 1101, 1201, 9999])
    values = st.sampled_from([0, 1, 2, -1, 4, 0.0, -5.0, 1e300, 1e6, "", "CS16", "external", {"remote:prot": "tcp"}])
    calls = st.builds(lambda number, rest: wire.answer(number, *rest), numbers, st.lists(values, max_size=4))

    @settings(max_examples=100, derandomize=True, deadline=None, database=None)
    @given(st.lists(calls | st.binary().map(lambda body: wire.answer(None)[:12] + body), max_size=10))
    def converse(messages):
        session = SoapySession(bench, bench.boards[NODE], 1)
        with suppress(HangUp):
            for message in (wire.answer(1, {}), *messages):
                session.incoming += message
                session.resume()
                session.outgoing.clear()
                bench.advance()
        session.close()
        assert bench.boards[NODE].owner is None and bench.boards[NODE].muted

    converse()
