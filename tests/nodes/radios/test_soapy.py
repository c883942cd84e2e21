"""The `soapy` back end, through the real SoapySDR and SoapyRemote, on virtual radios."""

import ctypes.util
import dataclasses
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from pytest import approx

from coopsdr._support.errors import InputError, RunError
from coopsdr.air.virtual.bench import Pace
from coopsdr.air.virtual_soapy.models import MODELS
from coopsdr.nodes.names import node_names
from coopsdr.nodes.radios.backends import check_radios, loudness_warnings
from coopsdr.nodes.radios.base import Duties
from coopsdr.nodes.radios.soapy import library
from coopsdr.nodes.radios.soapy.terms import RX, TX, Code
from coopsdr.testbed.config import as_tree, build_experiment
from tests.live import wait_until
from tests.plutos import peak_hz, power_db, tone
from tests.soapy import BLOCK, LISTENING, dead_remote, opened, remote_uri, soapy_radios

RELAY, DESTINATION = "relay-1", "destination"
SENDERS = ["usrp", "bladerf", "lime"]
SILENCE = np.zeros(BLOCK, np.complex64)
CLICK = (0.5 * np.exp(-(((np.arange(BLOCK) - 200) / 3) ** 2))).astype(np.complex64)


def exchange(radio, blocks):
    heard = []
    for block in blocks:
        heard.append(radio.read())
        radio.write(block)
    return heard


def offset(radio):
    """Between the two streams, by a click that the radio hears of itself."""
    heard = exchange(radio, [CLICK, *[SILENCE] * 7])
    assert all(block.timed and not block.lost for block in heard)
    weights = np.abs(np.concatenate([block.samples for block in heard])) ** 4
    return np.arange(len(weights)) @ weights / weights.sum() - 4 * BLOCK - 200


def carried(changes, antennas=1, blocks=10):
    """What the destination hears of a relay's steady tone."""
    with (
        soapy_radios(changes | {"antennas": antennas}) as (bench, settings),
        opened(settings, RELAY) as sender,
        opened(settings, DESTINATION, Duties(transmit=False, antennas=antennas)) as listener,
        ThreadPoolExecutor(1) as pool,
        closing(sender),
    ):
        bench.awaited = {RELAY, DESTINATION}
        pool.submit(exchange, sender, tone(50e3, 200 * BLOCK).reshape(-1, BLOCK))
        return [listener.read() for _ in range(blocks)]


def test_every_setting_is_set_and_read_back():
    own = {"channel": 1, "rx_port": "TX/RX", "tx_gain_db": 60.3, "clock_source": "external", "time_source": "external"}
    with soapy_radios({f"radio.nodes.{RELAY}": own}) as (bench, settings), opened(settings, RELAY) as radio:
        wanted = own | {"tx_gain_db": 60.25, "rx_gain_db": 38, "model": "B210", "make": "usrp", "timed": True}
        wanted |= {"sample_rate": 1e6, "tx_carrier_hz": 915e6, "rx_bandwidth_hz": 1e6}
        assert radio.description.items() >= (wanted | {"serial": bench.boards[RELAY].serial}).items()
        assert offset(radio) == approx(38.4, abs=0.05)


@pytest.mark.parametrize("model", SENDERS)
def test_it_transmits_only_while_it_streams_and_its_streams_are_a_known_way_apart(model):
    with soapy_radios({"air.model": model}) as (bench, settings):
        board, least = bench.boards[RELAY], MODELS[model].gains_db[TX].low
        with opened(settings, RELAY) as radio:
            assert board.muted and [channel.gain_db for channel in board.channels[TX]] == [least] * 2
            assert offset(radio) == approx(MODELS[model].tx_delay_samples, abs=0.05) and not board.muted
            assert not bench._medium.stations[RELAY].extra_leak_db
            exchange(radio, [SILENCE + 0.5] * 6)
        assert board.muted and board.channels[TX][0].gain_db == least and board.owner is None


@pytest.mark.parametrize("model", MODELS)
def test_the_default_gains_give_the_usual_level_on_every_converter(model):
    heard = carried({"air.radios.destination.model": model})
    assert power_db(heard[-1].samples) == approx(-24, abs=0.3) and not any(block.lost for block in heard)
    assert np.array_equal(heard[-1].samples * 2**15, np.rint(heard[-1].samples * 2**15))


def test_what_clips_in_8_bits_is_at_full_scale():
    heard = carried({"air.radios.destination.model": "rtl-sdr", "radio.nodes.destination.rx_gain_db": 49.6})[-1]
    assert heard.samples.real.max() > 0.9999 and heard.samples.real.min() == -1


@pytest.mark.parametrize("model", SENDERS)
def test_samples_beyond_full_scale_are_clipped_and_do_not_wrap(model):
    with soapy_radios({"air.model": model}) as (_, settings), opened(settings, RELAY) as radio:
        heard = exchange(radio, [SILENCE + 0.9, SILENCE + 1.5, *[SILENCE] * 6])
    assert heard[5].samples[2000] / heard[4].samples[2000] == approx(1 / 0.9, abs=0.01)


@pytest.mark.parametrize("model, rate", [("usrp", 1.1e6), ("usrp", 7e6), ("rtl-sdr", 6e5), ("hackrf", 3e5)])
def test_a_rate_that_the_radio_cannot_make_is_made_in_software(model, rate):
    heard = carried({"air.radios.destination.model": model, "radio.sample_rate": rate})
    samples = np.concatenate([block.samples for block in heard[6:]])
    assert peak_hz(samples) == approx(50e3, abs=20) and power_db(samples) == approx(-24, abs=0.3)
    turned = samples * tone(-50e3, len(samples), amplitude=1)
    assert power_db(turned - turned.mean()) < -46


def test_converted_streams_stay_in_line():
    with soapy_radios({"radio.sample_rate": 1.1e6}) as (_, settings), opened(settings, RELAY) as radio:
        assert [offset(radio) for _ in range(3)] == approx([38.4 * 1.1 * 29 / 32] * 3, abs=0.05)


@pytest.mark.parametrize("model", SENDERS)
def test_two_antennas_come_at_one_gain_each_in_its_own_row(model):
    heard = carried({"air.radios.destination.model": model, "air.antenna_gains_db": [0, -10]}, 2)[-1]
    assert [power_db(row) for row in heard.samples] == approx([-24, -34], abs=0.3)
    assert heard.timed == (model != "bladerf") and not heard.lost


@pytest.mark.parametrize(
    "model, kind",
    [*((model, kind) for model in SENDERS for kind in ("overflow", "late-write")), ("usrp", "dead-overflow")],
)
def test_a_timed_radio_reports_a_loss_and_stays_in_line(model, kind):
    faults = [{"kind": kind, "at_ms": 100, "duration_ms": 30}]
    with soapy_radios({"air.model": model, "air.faults": faults}) as (_, settings), opened(settings, RELAY) as radio:
        before, heard = offset(radio), exchange(radio, [SILENCE] * 32)
        assert any(block.lost for block in heard) and all(block.timed for block in heard)
        assert offset(radio) == approx(before, abs=0.01)


@pytest.mark.parametrize("model", MODELS)
def test_an_overflow_is_flagged_and_only_a_timed_radio_fills_the_gap(model):
    own = {"model": model, "faults": [{"at_ms": 60, "duration_ms": 5}]}
    heard = carried({"air.radios.destination": own}, blocks=12)
    assert 1 <= sum(block.lost for block in heard) <= 2 and heard[0].timed == (model in SENDERS)
    zeros = np.sum(np.concatenate([block.samples for block in heard[5:]]) == 0)
    assert zeros == approx(5000 * (model in SENDERS), abs=1)


@pytest.mark.parametrize("reports", [0.0, 1.0])
def test_a_stalled_node_is_told_even_if_the_driver_says_nothing(monkeypatch, reports):
    monkeypatch.setitem(MODELS, "lime", dataclasses.replace(MODELS["lime"], late_write_reports=reports))
    with soapy_radios({"air.model": "lime"}, Pace(False, 1.0)) as (bench, settings), opened(settings, RELAY) as radio:
        before = offset(radio)
        board = bench.boards[RELAY]
        wait_until(lambda: not board.transmitter.running and board.receiver.seconds > board.transmitter.seconds)
        bench._pace = Pace(False, 60.0)
        assert any(block.lost for block in exchange(radio, [SILENCE] * 64))
        assert offset(radio) == approx(before, abs=0.01)


def test_a_late_write_that_the_driver_itself_refuses_is_a_loss(monkeypatch):
    """SoapyRemote passes such a refusal on as a status, so only a local bladeRF shows it."""
    write, calls = library.Stream.write, []

    def refusing(stream, *arguments):
        calls.append(None)
        return Code.TIME_ERROR if len(calls) == 8 else write(stream, *arguments)

    monkeypatch.setattr(library.Stream, "write", refusing)
    with soapy_radios({"air.model": "bladerf"}) as (_, settings), opened(settings, RELAY) as radio:
        assert any(block.lost for block in exchange(radio, [SILENCE] * 16))
        assert offset(radio) == approx(21.7, abs=0.05)


def test_a_late_start_of_two_channels_is_tried_again(monkeypatch):
    call, late = library.Handle.call, [10**9]

    def slow(handle, name, *arguments):
        result = call(handle, name, *arguments)
        return result - late.pop() if name == "getHardwareTime" and late else result

    monkeypatch.setattr(library.Handle, "call", slow)
    with soapy_radios({"antennas": 2}) as (_, settings), opened(settings, DESTINATION, Duties(False, True, 2)) as radio:
        assert not radio.read().lost and not late


def test_radios_on_one_reference_have_no_offset():
    shared = {f"radio.nodes.{node}.clock_source": "external" for node in (RELAY, DESTINATION)}
    crystals = {"air.radios.relay-1.ppm": 10}
    assert [peak_hz(carried(crystals | own)[-1].samples) for own in ({}, shared)] == approx([59_150, 50e3], abs=60)


@pytest.mark.parametrize(
    "changes, duties, reason",
    [
        ({"air.model": "hackrf"}, Duties(), "a HackRF cannot be relay-1: it is half duplex"),
        ({"air.model": "rtl-sdr"}, Duties(), "an RTL-SDR cannot be relay-1: it has no transmitter"),
        ({"air.model": "rtl-sdr", "radio.carrier": 2.4e9}, LISTENING, "radio.carrier: .* 24 to 1764"),
        ({"air.model": "rtl-sdr", "radio.sample_rate": 4e6}, LISTENING, "radio.sample_rate: .* 3.2"),
        ({"air.model": "rtl-sdr"}, Duties(False, True, 2), "antennas: an RTL-SDR has only 1"),
        ({}, Duties(False, True, 3), "has 2 receive channels"),
        ({"radio.tx_gain_db": -30}, Duties(), "radio.tx_gain_db: .* 0 to 89.75, or null"),
        ({"radio.nodes.relay-1.rx_gain_db": 80}, Duties(), "radio.nodes.relay-1.rx_gain_db: .* 0 to 76"),
        ({"radio.nodes.relay-1.rx_port": "RX9"}, Duties(), "rx_port: .* RX2, TX/RX"),
        ({"radio.nodes.relay-1.clock_source": "gps"}, Duties(), "clock_source: .* internal, external"),
    ],
)
def test_what_a_radio_cannot_do_is_refused_with_the_reason(changes, duties, reason):
    with soapy_radios(changes) as (bench, settings):
        with pytest.raises(InputError, match=reason):
            opened(settings, RELAY, duties)
        assert bench.boards[RELAY].muted and bench.boards[RELAY].owner is None


@pytest.mark.slow
def test_a_reference_that_is_not_there_is_named():
    changes = {"radio.nodes.relay-1.clock_source": "external", "air.reference_cable": False}
    with soapy_radios(changes) as (_, settings), pytest.raises(RunError, match=r"does not lock to .*check the cable"):
        opened(settings, RELAY)


def test_headroom_is_added_to_the_makers_default():
    with soapy_radios({}) as (_, settings), opened(settings.louder([RELAY], 9), RELAY) as radio:
        assert radio.description["tx_gain_db"] == 50 + 9


@pytest.mark.parametrize("gain_db, warned", [(69, False), (70, True)])
def test_a_gain_near_the_top_gets_a_warning(gain_db, warned):
    with soapy_radios({"radio.tx_gain_db": gain_db}) as (_, settings), opened(settings, RELAY) as radio:
        assert ["attenuator" in text for text in loudness_warnings(RELAY, radio.description)] == [True] * warned


def test_an_unreachable_radio_is_named_with_the_cause():
    with dead_remote() as uri, pytest.raises(RunError, match=f"cannot open .*{uri}.*refused"):
        opened(build_experiment({}, {"radio.backend": "soapy", "radio.nodes.source.uri": uri}).radio, "source")


def test_automatic_gain_that_another_program_left_on_is_turned_off():
    with soapy_radios({"air.model": "rtl-sdr"}) as (bench, settings), opened(settings, DESTINATION, LISTENING):
        assert not bench.boards[DESTINATION].channels[RX][0].agc


def check(uri, node="source"):
    changes = {"radio.backend": "soapy", "radio.carrier": 915e6, f"radio.nodes.{node}.uri": uri}
    return check_radios(build_experiment({}, changes).radio, [node])


@pytest.mark.parametrize(
    "uri, reason",
    [
        (None, "needs the arguments"),
        ("serial=1", "names no driver"),
        ("driver=,serial=1", "names no driver"),
        ("driver=uhd", "does not name one radio"),
        ("driver=uhd,serial=", "does not name one radio"),
        ("driver=remote", "does not name one server"),
        ("driver=remote,remote=tcp://", "does not name one server"),
        ("driver=remote,serial=1", "does not name one server"),
        ("driver=plutosdr,serial=1", "backend to pluto"),
        ("driver=hackrf,serial=1", "cannot be source"),
        (remote_uri(1) + ",remote:driver=rtlsdr", "cannot be source"),
    ],
)
def test_a_uri_must_name_a_driver_and_one_radio(monkeypatch, uri, reason):
    monkeypatch.setattr(library.Handle, "__init__", lambda *_: pytest.fail("a radio was opened"))
    with pytest.raises(InputError, match=reason):
        check(uri)
    assert check("driver=rtlsdr, serial=1", DESTINATION) == []


def test_without_the_library_only_soapy_radios_are_refused(monkeypatch):
    library.load_soapy.cache_clear()
    monkeypatch.setattr(ctypes.util, "find_library", lambda name: None)
    assert check_radios(build_experiment({}).radio, node_names(2)) == []
    with pytest.raises(InputError, match=r"apt install .*libsoapysdr0\.8"):
        check(remote_uri(1))


def test_gains_that_are_not_given_stay_each_makes_own_in_a_saved_config():
    mixed = build_experiment({}, {"radio.backend": "virtual-pluto", "radio.nodes.destination.backend": "soapy"})
    radio = build_experiment(as_tree(mixed)).radio
    assert radio.rx_gain_db is None and radio.gains_db("source") == (-30, 40)
    assert radio.backend_of(DESTINATION) == "virtual-soapy" and build_experiment({}).radio.rx_gain_db == 40


@pytest.mark.parametrize("changes", [{"radio.nodes.source.backend": "soapy"}, {"radio.nodes.source.loopback": True}])
def test_radios_that_share_no_air_are_refused(changes):
    with pytest.raises(InputError, match=r"radio\.nodes"):
        build_experiment({}, changes)


def test_in_lockstep_a_slow_node_is_never_late():
    """Another receiver's steps end anywhere, and so take the air right up to the next sample that is to be sent."""
    changes = {"air.model": "lime", "air.radios.relay-1.ppm": 300}
    with (
        soapy_radios(changes) as (bench, settings),
        opened(settings, RELAY) as radio,
        opened(settings, DESTINATION, LISTENING) as listener,
    ):
        bench.awaited = {RELAY, DESTINATION}
        listener._reads.put(None)
        for _ in range(12):
            assert not radio.read().lost
            listener.read()
            time.sleep(0.03)
            radio.write(SILENCE)
