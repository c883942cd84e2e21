"""The `pluto` back end, through the real libiio, on virtual Plutos."""

import errno
import time
import weakref
from contextlib import closing

import adi
import iio
import numpy as np
import pytest
from pytest import approx

from coopsdr._support.errors import InputError, RunError
from coopsdr.air.virtual.bench import Pace
from coopsdr.air.virtual_pluto.board import Board
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.probes import Probe, Purpose
from coopsdr.nodes.radios.base import Duties
from coopsdr.nodes.radios.pluto import device
from coopsdr.nodes.radios.pluto.radio import PlutoRadio
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.testbed.config import build_experiment
from tests.live import wait_until
from tests.plutos import FLAWLESS, Cable, dead_uri, plutos

NODE, BLOCK = "relay-1", 4096
SMALL = FLAWLESS | {"radio.buffer_samples": BLOCK}
SILENCE = np.zeros(BLOCK, np.complex64)
CLICK = (0.5 * np.exp(-(((np.arange(BLOCK) - 20) / 3) ** 2))).astype(np.complex64)


def started(settings, node=NODE):
    radio = PlutoRadio(settings, node, Duties())
    for _ in range(settings.buffers):
        radio.write(SILENCE)
    return closing(radio)


def exchange(radio, blocks):
    heard = []
    for block in blocks:
        heard.append(radio.read())
        radio.write(block)
    return heard


def offset(radio, blocks=8):
    """Between the two streams, and how loud the radio hears itself."""
    heard = exchange(radio, [CLICK, *[SILENCE] * (blocks - 1)])
    assert not any(block.lost for block in heard)
    levels = np.abs(np.concatenate([block.samples for block in heard]))
    return levels.argmax() - 4 * BLOCK - 20, levels.max()


def is_shut(board):
    quiet = board.muted and board.transmitter.tuning.gain_db == -89.75
    return quiet and not board.receiver.clients and not board.transmitter.clients


def test_every_setting_is_read_back():
    changes = {"radio.carrier": 915e6, "radio.sample_rate": 2e6, "radio.nodes.relay-1.tx_gain_db": -20.3}
    with (
        plutos(SMALL | changes | {"radio.buffers": 6, "radio.rf_dc_tracking": False}) as (bench, settings),
        started(settings) as radio,
    ):
        wanted = {"sample_rate": 2e6, "rx_bandwidth_hz": 2e6, "tx_carrier_hz": 915_000_001, "tx_gain_db": -20.25}
        wanted |= {"rx_gain_db": 40, "gain_control": "manual", "firmware": "v0.38", "flags_underflow": True}
        wanted |= {"quadrature_tracking": True, "rf_dc_tracking": False, "baseband_dc_tracking": True}
        assert radio.description.items() >= wanted.items()
        assert bench.boards[NODE].receiver.buffers - 1 == bench.boards[NODE].transmitter.buffers == 6


def test_the_transmitter_is_on_only_while_it_streams():
    with plutos(SMALL) as (bench, settings):
        with started(settings) as radio:
            assert bench.boards[NODE].muted
            delay, level = offset(radio)
            assert 0 < delay < BLOCK and level == approx(0.5 * 10 ** (-3 / 20), rel=0.04)
            assert not bench.boards[NODE].muted
        wait_until(lambda: is_shut(bench.boards[NODE]))


def test_a_node_that_only_listens_never_keys_its_transmitter():
    with plutos(SMALL) as (bench, settings), closing(PlutoRadio(settings, NODE, Duties(transmit=False))) as radio:
        assert not any(radio.read().lost for _ in range(12)) and bench.boards[NODE].muted


def test_it_mutes_before_it_tunes(monkeypatch):
    states, write = [], Board.write

    def watched(board, place, name, text):
        if name == "frequency":
            states.append((board.muted, board.transmitter.tuning.gain_db))
        write(board, place, name, text)

    monkeypatch.setattr(Board, "write", watched)
    with plutos(SMALL) as (_, settings), started(settings):
        assert states == [(True, -89.75)] * 2


@pytest.mark.parametrize("firmware", ["0.29", "0.32", "0.38"])
def test_it_calibrates_at_the_final_carrier_and_gain_and_tests_the_underflow_flag(firmware):
    changes = {"air.firmware": firmware, "radio.carrier": 915e6}
    with plutos(SMALL | changes) as (bench, settings), started(settings) as radio:
        assert bench.boards[NODE].calibrated_at == approx((915e6, -30)) and bench.boards[NODE].muted
        assert radio.description["flags_underflow"] == (firmware != "0.32")


def test_a_failed_calibration_is_not_blamed_on_the_cable():
    assert "upgrade the firmware" in device.explain(OSError(errno.EFAULT, "Bad address"))


@pytest.mark.parametrize("tracking", [True, False])
def test_quadrature_tracking_upsets_a_real_signal_but_not_a_probe(tracking):
    probe = 0.25 * Probe(Purpose.MARKER, 1, 0).samples(Plan(build_experiment({})))
    changes = {"air.unsteady_quadrature": True, "radio.quadrature_tracking": tracking}
    with plutos(SMALL | changes) as (_, settings), started(settings) as radio:
        for sent, upset in ((probe.real, tracking), (probe, False)):
            heard = exchange(radio, [np.resize(sent, BLOCK).astype(np.complex64), *[SILENCE] * 7])
            kept = sum(np.sum(np.abs(block.samples) ** 2) for block in heard) / np.sum(
                np.abs(np.resize(sent, BLOCK)) ** 2
            )
            assert (kept < 0.4) == upset


def test_two_nodes_on_one_radio_are_found_out_without_a_serial_number():
    with (
        plutos(SMALL | {"air.blank_serial": True}) as (bench, settings),
        closing(Cable(settings.nodes[NODE].uri)) as alias,
    ):
        with started(settings) as first, started(settings.with_uris({"source": alias.uri}), "source"):
            assert not first.description["serial"]
            with pytest.raises(RunError, match="relay-1 and source are the same radio"):
                first.read()
        assert bench.boards[NODE].transmitter.position == 0


def test_on_old_firmware_a_stall_moves_the_stream_unflagged_and_lining_up_brings_it_back():
    changes, pace = SMALL | {"air.firmware": "0.32"}, Pace(throttled=False, patience_seconds=1.5)
    with plutos(changes, pace) as (bench, settings), started(settings) as radio:
        before, _ = offset(radio)
        # The node reads on, and is late with one block.
        transmitter = bench.boards[NODE].transmitter
        held = [radio.read() for _ in range(4)]
        wait_until(lambda: not transmitter.running, seconds=20)
        for _ in held:
            radio.write(SILENCE)
        assert offset(radio, 16)[0] > before
        radio.line_up()
        assert any(block.lost for block in exchange(radio, [SILENCE] * 16)) and 0 < offset(radio)[0] < BLOCK


def test_it_undoes_what_another_program_left_on():
    with plutos(SMALL) as (bench, settings):
        other = adi.Pluto(settings.nodes[NODE].uri)
        other.rx_dec8_filter_en = other.tx_int8_filter_en = True
        other.dds_single_tone(1000, 0.5)
        with started(settings):
            board = bench.boards[NODE]
            assert board.receiver.tuning.sample_rate == board.transmitter.tuning.sample_rate == 1e6
            assert board.transmitter.tones is None


def test_a_setting_that_the_radio_clamps_is_refused_and_leaves_it_muted(monkeypatch):
    monkeypatch.setattr(device, "BANDWIDTHS", (30e6, 40e6))
    with plutos(SMALL) as (bench, settings):
        with pytest.raises(InputError, match="rx_bandwidth_hz of 30000000 as 20000000"):
            started(settings)
        wait_until(lambda: is_shut(bench.boards[NODE]))


def test_after_a_stall_it_reports_the_loss_and_lines_its_streams_up_again():
    with plutos(SMALL, Pace(throttled=False, patience_seconds=1.5)) as (bench, settings), started(settings) as radio:
        before, _ = offset(radio)
        wait_until(lambda: not bench.boards[NODE].transmitter.running)
        lost = [block.lost for block in exchange(radio, [SILENCE] * 16)]
        after, _ = offset(radio)
        assert any(lost) and 0 < after < BLOCK and after != before


@pytest.mark.slow
def test_in_lockstep_a_wait_longer_than_libiios_timeout_loses_nothing():
    with plutos(SMALL) as (_, settings), started(settings) as radio:
        before, _ = offset(radio)
        time.sleep(5)
        assert offset(radio)[0] == before


def test_a_radio_in_use_is_refused_and_left_alone():
    with plutos(SMALL) as (_, settings), started(settings) as radio:
        before, _ = offset(radio)
        with pytest.raises(RunError, match="another program or node is using it"):
            started(settings)
        assert offset(radio)[0] == before


def test_an_unreachable_radio_is_named_with_the_cause():
    with dead_uri() as uri, pytest.raises(RunError, match=f"{uri}: Connection refused; check its cable"):
        started(RadioSettings().with_uris({NODE: uri}))


def test_after_a_broken_connection_it_mutes_through_a_new_one(monkeypatch):
    claims = weakref.WeakSet()

    class OneAtATime(iio.Context):
        """As over USB."""

        def __init__(self, uri):
            self._context = None
            if claims:
                raise OSError(errno.EBUSY, "Device or resource busy")
            super().__init__(uri)
            claims.add(self)

    monkeypatch.setattr(iio, "Context", OneAtATime)
    with plutos(SMALL) as (bench, settings), closing(Cable(settings.nodes[NODE].uri)) as cable:
        with started(settings.with_uris({NODE: cable.uri})) as radio:
            offset(radio)
            cable.glitch()
            with pytest.raises(RunError, match=f"lost the Pluto at {cable.uri}"):
                exchange(radio, [SILENCE] * 20)
        wait_until(lambda: is_shut(bench.boards[NODE]))


@pytest.mark.slow
def test_a_radio_that_goes_silent_is_given_up(caplog):
    with plutos(SMALL) as (_, settings), closing(Cable(settings.nodes[NODE].uri)) as cable:
        with started(settings.with_uris({NODE: cable.uri})) as radio:
            offset(radio)
            cable.go_silent()
            with pytest.raises(RunError, match=f"lost the Pluto at {cable.uri}"):
                exchange(radio, [SILENCE] * 20)
        assert "unplug it to be sure" in caplog.text


@pytest.mark.parametrize("rate, block, buffers", [(521e3, 1024, 3), (61.44e6, 100_002, 5)])
def test_the_streams_line_up_at_the_ends_of_the_ranges(rate, block, buffers):
    changes = {"radio.sample_rate": rate, "radio.buffer_samples": block, "radio.buffers": buffers}
    blocks = np.zeros((buffers + 2, block), np.complex64)
    blocks[0, :40] = CLICK[:40]
    with plutos(FLAWLESS | changes) as (_, settings), closing(PlutoRadio(settings, NODE, Duties())) as radio:
        for samples in blocks[:buffers]:
            radio.write(samples)
        heard = exchange(radio, blocks[buffers:])
    assert not any(each.lost for each in heard)
    assert 20 < np.abs(np.concatenate([each.samples for each in heard])).argmax() < block
