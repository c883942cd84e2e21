"""The iiod protocol, byte for byte."""

import socket
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coopsdr.air.virtual.bench import CLOCK, LENIENT
from coopsdr.air.virtual.parts import HangUp
from coopsdr.air.virtual_pluto.description import DEVICE_NAMES, PLACES
from coopsdr.air.virtual_pluto.session import Session
from tests.live import wait_until
from tests.plutos import address_of, new_bench, plutos

RX, TX = "iio:device3", "iio:device2"


def answer(session, *messages):
    """To the last of the messages."""
    for message in messages:
        session.incoming += message if isinstance(message, bytes) else message.encode() + b"\r\n"
        said = b""
        while not session.resume() and session.outgoing:
            said += session.outgoing
            session.outgoing.clear()
    return said


def write(target, value):
    return f"WRITE {target} {len(value) + 1}\r\n{value}\0".encode()


def flag(session, core):
    register = f"{core} DEBUG direct_reg_access"
    return answer(session, write(register, "0x80000088"), f"READ {register}").split()[1].decode()


@pytest.fixture
def bench():
    return new_bench()


@pytest.fixture
def session(bench):
    return Session(bench, bench.boards["source"])


@pytest.mark.parametrize(
    "message, code",
    [
        ("ZPRINT", -22),
        ("READ iio:device9 name", -19),
        ("READ iio:device0 INPUT voltage7 rssi", -6),
        ("READ iio:device0 INPUT voltage0 colour", -2),
        (write("iio:device0 INPUT voltage0 rssi", "3"), -13),
        (write("iio:device0 INPUT voltage0 sampling_frequency", "1000000"), -22),
        (write("iio:device0 INPUT voltage0 sampling_frequency", "62000000"), -22),
        (write("iio:device0 INPUT voltage0 gain_control_mode", "loud"), -22),
        (write("iio:device0 INPUT out voltage_filter_fir_en", "1"), -22),
        (write("iio:device0 OUTPUT voltage0 hardwaregain", "1"), -22),
        (write("iio:device0 OUTPUT voltage0 hardwaregain", "nan"), -22),
        (write("iio:device0 OUTPUT altvoltage0 frequency", "5800000000"), -22),
        (f"OPEN {RX} 1023 00000003", -22),
        (f"OPEN {RX} 1024 00000000", -22),
        (f"OPEN {RX} 1000000000 00000003", -12),
        (f"READBUF {RX} 4096", -9),
    ],
)
def test_refusals_carry_the_drivers_code_and_the_conversation_goes_on(session, message, code):
    assert answer(session, message) == b"%d\n" % code
    assert answer(session, "VERSION") == b"0.24.v0.24  \n"


@pytest.mark.parametrize(
    "target, value, taken",
    [
        ("INPUT voltage0 sampling_frequency", "3000000.0", "3000000"),
        ("INPUT voltage0 rf_bandwidth", "1000", "200000"),
        ("OUTPUT voltage0 rf_bandwidth", "50000000", "20000000"),
        ("OUTPUT voltage0 hardwaregain", "-20.3", "-20.250000 dB"),
        ("INPUT voltage0 hardwaregain", "10", "71.000000 dB"),
        ("OUTPUT altvoltage1 frequency", "915000000", "915000001"),
    ],
)
def test_settings_are_rounded_clamped_or_ignored_without_an_error(session, target, value, taken):
    assert answer(session, write(f"iio:device0 {target}", value)) == b"%d\n" % (len(value) + 1)
    assert answer(session, f"READ iio:device0 {target}").decode() == f"{len(taken)}\n{taken}\n"


def test_the_range_of_the_receive_gain_follows_the_band(session):
    answer(session, write("iio:device0 OUTPUT altvoltage0 frequency", "915000000"))
    assert b"[-1 1 73]" in answer(session, "READ iio:device0 INPUT voltage0 hardwaregain_available")


def test_clients_share_a_buffer_until_the_last_leaves(bench, session):
    other = Session(bench, bench.boards["source"])
    assert answer(session, f"OPEN {RX} 1024 00000003") == b"0\n"
    assert answer(other, f"CLOSE {RX}") == b"-9\n"
    assert answer(other, f"OPEN {RX} 1024 00000003") == b"0\n"
    session.close()
    assert answer(other, f"SET {RX} BUFFERS_COUNT 3") == b"-16\n"
    assert answer(other, f"CLOSE {RX}") == answer(other, f"SET {RX} BUFFERS_COUNT 3") == b"0\n"


def test_a_cyclic_buffer_is_not_shared(bench, session):
    answer(session, f"OPEN {TX} 4 00000003 CYCLIC")
    assert answer(Session(bench, bench.boards["source"]), f"OPEN {TX} 4 00000003") == b"-16\n"


@pytest.mark.parametrize("firmware, flagged", [("0.31", "0x1"), ("0.32", "0x0"), ("v0.33", "0x0"), ("0.34", "0x1")])
def test_two_firmwares_never_flag_an_underflow(firmware, flagged):
    bench = new_bench({"air.firmware": firmware})
    session = Session(bench, bench.boards["source"])
    answer(session, f"OPEN {TX} 1024 00000003")
    assert flag(session, TX) == flagged


@pytest.mark.parametrize("firmware, code", [("0.29", b"-14\n"), ("0.30", b"8\n")])
def test_old_firmware_cannot_calibrate_with_its_oscillator_off(firmware, code):
    bench = new_bench({"air.firmware": firmware})
    session = Session(bench, bench.boards["source"])
    answer(session, write("iio:device0 OUTPUT altvoltage1 powerdown", "1"))
    assert answer(session, write("iio:device0 OUTPUT voltage0 rf_bandwidth", "1000000")) == code


def test_a_cyclic_buffer_is_written_once(session):
    answer(session, f"OPEN {TX} 4 00000003 CYCLIC")
    assert answer(session, f"WRITEBUF {TX} 16") == b"0\n" and answer(session, bytes(16)) == b"16\n"
    assert answer(session, f"WRITEBUF {TX} 16") == b"-16\n"


def test_in_lockstep_the_queue_fills_and_time_waits(bench, session):
    answer(session, f"SET {RX} BUFFERS_COUNT 3", f"OPEN {RX} 1024 00000001")
    while bench.advance() == 0:
        pass
    assert len(bench.boards["source"].receiver.blocks) == 2 and flag(session, RX) == "0x0"
    said = answer(session, f"READBUF {RX} 2048")
    assert said.startswith(b"2048\n00000001\n") and len(said) == 14 + 2048


@pytest.mark.parametrize("pace", [CLOCK, LENIENT])
def test_by_the_clock_a_late_client_raises_flags_that_stay_until_written_back(pace):
    bench = new_bench(pace=pace)
    board = bench.boards["source"]
    session = Session(bench, board)
    answer(session, f"OPEN {RX} 1024 00000003", f"OPEN {TX} 1024 00000003", f"WRITEBUF {TX} 4096", bytes(4096))
    answer(session, write(f"{TX} DEBUG direct_reg_access", "0x80000088 0x1"))
    assert (flag(session, RX), flag(session, TX)) == ("0x0", "0x0")
    wait_until(lambda: bench.advance() and not board.receiver.running and not board.transmitter.running)
    assert len(board.receiver.blocks) == 3
    answer(session, f"READBUF {RX} 4096", f"WRITEBUF {TX} 4096", bytes(4096))
    assert (flag(session, RX), flag(session, TX)) == ("0x4", "0x1")
    answer(session, *(write(f"{core} DEBUG direct_reg_access", "0x80000088 0x7") for core in (RX, TX)))
    assert (flag(session, RX), flag(session, TX)) == ("0x0", "0x0")


ATTRIBUTES = [" ".join([*words, name]) for words, place in PLACES.items() for name in place]
VALUES = (
    st.sampled_from(["", "0", "1", "-1", "4", "3e6", "1e400", "0x", "manual", "RX 3 GAIN 0 DEC 4\n1,1"]) | st.text()
)
WORDS = [*DEVICE_NAMES, "0", "4", "16", "00000003", "CYCLIC", "BUFFERS_COUNT", "9" * 30, "²", "INPUT", "voltage0"]
COMMANDS = ["READ", "WRITE", "OPEN", "CLOSE", "READBUF", "WRITEBUF", "SET", "GETTRIG", "TIMEOUT", "PRINT"]
MESSAGES = st.one_of(
    st.binary(),
    st.builds(write, st.sampled_from(ATTRIBUTES), VALUES),
    st.builds("READ {}".format, st.sampled_from(ATTRIBUTES)),
    st.sampled_from([f"OPEN {RX} 4 00000003", f"OPEN {TX} 4 00000001", f"READBUF {RX} 5", f"WRITEBUF {TX} 8"]),
    st.builds(
        lambda first, rest: " ".join([first, *rest]),
        st.sampled_from(COMMANDS),
        st.lists(st.sampled_from(WORDS), max_size=4),
    ),
)


def test_nothing_that_a_client_sends_breaks_the_air(bench):
    @settings(max_examples=120, derandomize=True, deadline=None, database=None)
    @given(st.lists(MESSAGES, max_size=12))
    def converse(messages):
        session = Session(bench, bench.boards["source"])
        with suppress(HangUp):
            for message in messages:
                answer(session, message)
                bench.advance()
        session.close()
        assert not any(converter.clients for converter in bench.boards["source"].converters.values())

    converse()


@pytest.mark.parametrize("garbage", [b"x" * 5000, b"nonsense\n" * 100, b"WRITE iio:device0 calib_mode 99999999999\n"])
def test_a_client_that_cannot_be_followed_is_refused_and_cut_off(garbage):
    with plutos() as (_, radio):
        address = address_of(radio.nodes["source"].uri)
        with socket.create_connection(address) as good, socket.create_connection(address) as bad:
            bad.sendall(garbage)
            assert set(bad.makefile("rb").read().split()) == {b"-22"}
            good.sendall(b"VERSION\r\n")
            assert good.recv(100).startswith(b"0.24")


def test_the_kernel_gives_no_more_than_64_buffers_and_says_nothing(bench, session):
    assert answer(session, f"SET {RX} BUFFERS_COUNT 65") == b"0\n" and bench.boards["source"].receiver.buffers == 64


def test_asleep_it_refuses_gains_and_carriers(session):
    answer(session, write("iio:device0 ensm_mode", "sleep"))
    assert answer(session, write("iio:device0 OUTPUT voltage0 hardwaregain", "-20")) == b"-22\n"
    assert answer(session, write("iio:device0 OUTPUT altvoltage0 frequency", "915000000")) == b"-22\n"


def test_closing_a_transmit_buffer_selects_the_tone_generators_again(bench, session):
    tone, transmitter = f"{TX} OUTPUT altvoltage0", bench.boards["source"].transmitter
    answer(session, write(f"{tone} scale", "0.5"), write(f"{tone} raw", "0"))
    assert not transmitter.is_endless
    answer(session, f"OPEN {TX} 1024 00000003", f"CLOSE {TX}")
    assert transmitter.is_endless


@pytest.mark.parametrize("mode, code", [("1r1t", b"-22\n"), ("2r2t", b"0\n")])
def test_only_the_mode_2r2t_has_a_second_channel(mode, code):
    bench = new_bench({"air.pluto_mode": mode})
    assert answer(Session(bench, bench.boards["source"]), f"OPEN {RX} 1024 0000000f") == code
