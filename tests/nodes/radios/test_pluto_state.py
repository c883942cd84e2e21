"""The `pluto` back end on radios that are not as they came: used by other programs, or with a second channel."""

from contextlib import ExitStack, closing

import adi
import iio
import numpy as np
import pytest
from pytest import approx

from coopsdr._support.errors import InputError
from coopsdr.nodes.radios.base import Duties
from coopsdr.nodes.radios.pluto.radio import PlutoRadio
from tests.cli import coopsdr
from tests.live import wait_until
from tests.nodes.radios.test_pluto import BLOCK, CLICK, NODE, SILENCE, SMALL, exchange, offset, started
from tests.plutos import plutos, power_db, tone


def transceiver(settings, node=NODE):
    context = iio.Context(settings.nodes[node].uri)
    return context, context.find_device("ad9361-phy")


def test_it_powers_up_the_receive_oscillator_that_a_soapy_program_left_off():
    with plutos(SMALL) as (_, settings):
        _context, phy = transceiver(settings)
        phy.find_channel("altvoltage0", True).attrs["powerdown"].value = "1"
        with started(settings) as radio:
            assert offset(radio)[1] > 0.3


@pytest.mark.parametrize("mode", ["sleep", "alert"])
def test_it_wakes_a_radio_that_was_left_in_another_mode(mode):
    with plutos(SMALL) as (_, settings):
        _context, phy = transceiver(settings)
        phy.attrs["ensm_mode"].value = mode
        with started(settings) as radio:
            assert offset(radio)[1] > 0.3


def test_a_left_over_tone_is_not_sent_when_the_buffer_closes_under_a_killed_node():
    with plutos(SMALL) as (bench, settings):
        adi.Pluto(settings.nodes[NODE].uri).dds_single_tone(1000, 0.5)
        with started(settings) as radio:
            offset(radio)
            bench.detach(NODE)
            assert not bench.boards[NODE].transmitter.is_endless


def test_a_second_transmitter_is_fully_attenuated():
    with plutos(SMALL | {"air.pluto_mode": "2r2t"}) as (_, settings), started(settings):
        _context, phy = transceiver(settings)
        assert phy.find_channel("voltage1", True).attrs["hardwaregain"].value == "-89.750000 dB"


def test_it_asks_for_no_more_buffers_than_the_kernel_gives(monkeypatch):
    asked, ask = [], iio.Device.set_kernel_buffers_count
    monkeypatch.setattr(iio.Device, "set_kernel_buffers_count", lambda core, n: asked.append(n) or ask(core, n))
    with plutos(SMALL | {"radio.buffers": 64}) as (_, settings), started(settings):
        assert asked == [64, 64]


@pytest.mark.parametrize("seed", range(6))
def test_a_radio_in_any_left_over_state_gives_the_samples_of_a_fresh_one(seed):
    heard = []
    for left_over in (False, True):
        changes = {"radio.buffer_samples": BLOCK, "air.left_over": left_over, "seed": seed}
        changes |= {"air.pluto_mode": ["1r1t", "2r2t"][seed % 2]}
        with plutos(changes) as (bench, settings), ExitStack() as stack:
            bench.awaited = {NODE}
            for idle in settings.nodes.keys() - {NODE}:
                PlutoRadio(settings, idle, Duties()).close()
            blocks = exchange(stack.enter_context(started(settings)), [CLICK, *[SILENCE] * 7])
            heard.append(np.concatenate([block.samples for block in blocks]))
    assert np.array_equal(*heard) and np.abs(heard[0]).max() > 0.3


@pytest.mark.slow
def test_a_run_on_left_over_radios_is_that_on_fresh_ones(tmp_path):
    for left_over in ("false", "true"):
        settings = {"radio.backend": "virtual-pluto", "air.left_over": left_over, "frames": 10}
        coopsdr("run", "--no-report", "--out", tmp_path / left_over, settings=settings)
    fresh, used = (np.fromfile(tmp_path / each / "destination.sigmf-data", "<i2") for each in ("false", "true"))
    # A run stops a few blocks after its last frame, sooner or later.
    count = min(len(fresh), len(used))
    assert count > 10**6 and np.array_equal(fresh[:count], used[:count])


def test_two_antennas_come_at_one_gain_each_in_its_own_row():
    changes = SMALL | {"antennas": 2, "air.antenna_gains_db": [0, -10], "radio.rx_gain_db": 35}
    with (
        plutos(changes) as (bench, settings),
        started(settings) as sender,
        closing(PlutoRadio(settings, "destination", Duties(transmit=False, antennas=2))) as listener,
    ):
        bench.awaited = {NODE, "destination"}
        listener._reads.put(None)
        wait_until(lambda: bench.awaited == {NODE})
        for _ in range(8):
            exchange(sender, [tone(50e3, BLOCK)])
            heard = listener.read().samples
    assert heard.shape == (2, BLOCK) and [power_db(row) for row in heard] == approx([-29, -39], abs=0.5)


def test_two_antennas_on_a_stock_board_are_refused_with_the_cure():
    with (
        plutos(SMALL | {"antennas": 2, "air.pluto_mode": "1r1t"}) as (_, settings),
        pytest.raises(InputError, match="fw_setenv mode 2r2t"),
    ):
        PlutoRadio(settings, "destination", Duties(transmit=False, antennas=2))
