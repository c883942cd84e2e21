"""The `pluto` back end, through the real libiio, on virtual Plutos."""

import time
from contextlib import closing

import adi
import numpy as np
import pytest
from pytest import approx

from coopsdr._support.errors import InputError, RunError
from coopsdr.air.virtual_pluto.bench import Pace
from coopsdr.air.virtual_pluto.board import Board
from coopsdr.nodes.radios.base import Duties
from coopsdr.nodes.radios.pluto import device
from coopsdr.nodes.radios.pluto.radio import PlutoRadio
from coopsdr.nodes.radios.settings import RadioSettings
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


def offset(radio):
    """Between the two streams, and how loud the radio hears itself."""
    heard = exchange(radio, [CLICK, *[SILENCE] * 7])
    assert not any(block.lost for block in heard)
    levels = np.abs(np.concatenate([block.samples for block in heard]))
    return levels.argmax() - 4 * BLOCK - 20, levels.max()


def is_shut(board):
    quiet = board.muted and board.transmitter.tuning.gain_db == -89.75
    return quiet and not board.receiver.owner and not board.transmitter.owner


def test_every_setting_is_read_back():
    changes = {"radio.carrier": 915e6, "radio.sample_rate": 2e6, "radio.nodes.relay-1.tx_gain_db": -20.3}
    with plutos(SMALL | changes | {"radio.buffers": 6}) as (bench, settings), started(settings) as radio:
        wanted = {"sample_rate": 2e6, "rx_bandwidth_hz": 2e6, "tx_carrier_hz": 915_000_001, "tx_gain_db": -20.25}
        wanted |= {"rx_gain_db": 40, "gain_control": "manual", "firmware": "v0.32"}
        assert radio.description.items() >= wanted.items()
        assert bench.boards[NODE].receiver.buffers == bench.boards[NODE].transmitter.buffers == 6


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


def test_after_a_broken_connection_it_mutes_through_a_new_one():
    with plutos(SMALL) as (bench, settings), closing(Cable(settings.nodes[NODE].uri)) as cable:
        with started(settings.with_uris({NODE: cable.uri})) as radio:
            offset(radio)
            cable.glitch()
            with pytest.raises(RunError, match=f"lost the Pluto at {cable.uri}"):
                exchange(radio, [SILENCE] * 20)
        wait_until(lambda: is_shut(bench.boards[NODE]))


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
