"""Sweeps of the whole network in process, and the protocols that relays follow in them."""

import math

import numpy as np
import pytest

import coopsdr
from benchmarks.protocols import even_links, theory
from coopsdr._support.errors import InputError, RunError
from coopsdr.air.budget import Budget
from coopsdr.air.two_hops import Relayed, TwoHops
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.protocols.registry import load_protocol
from coopsdr.nodes.protocols.rules import ADDED_RULES
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.report import write_report
from coopsdr.testbed.results.intervals import proportion_interval
from coopsdr.testbed.sweep.bench import Receiver
from coopsdr.testbed.sweep.points import expand
from coopsdr.testbed.watch.sweep_view import SweepView
from tests import cli
from tests.documents import ROOT
from tests.sweeps import small_sweep

BOTH = {"sweep.hops": 2, "sweep.precision": 0}
STEADY = BOTH | {"air.fading": "none", "sweep.max_frames": 20}
APART = {"source": [0, 0], "relay-1": [20, 5], "relay-2": [80, -5], "destination": [100, 0]}


def one_row(folder, settings):
    [row] = small_sweep(folder, {"seed": [1]}, settings).rows
    return row


@pytest.fixture
def rules():
    yield
    ADDED_RULES.clear()


@pytest.mark.parametrize("first_db, second_db", [(15, 15), (12, 30), (30, 12)])
def test_one_amplifying_relay_gives_the_textbook_snr_on_the_source_s_carrier(first_db, second_db):
    crystals = {"source": {"ppm": 5}, "relay-1": {"ppm": -24}, "destination": {"ppm": 0}}
    settings = {"relays": 1, "relay.protocol": "amplify", "air.fading": "none", "air.radios": crystals}
    config = build_experiment({}, settings | {"air.snr_db": second_db, "air.links.source.relay-1.snr_db": first_db})
    air = TwoHops(config, config.sweep)
    plan, relay, snrs = air.plan, load_protocol(air.plan, 1), []
    for trial in range(12):
        heard = air.to_relay(1, plan.direct.modulate(plan.direct.packet.pack(trial, b""), 1), trial)
        [found] = Receiver(relay.decoder()).decode(heard)
        assert not len(found.bits)
        relayed = air.from_relays({1: Relayed(heard, relay.forward(found))}, trial)
        [frame] = Receiver(plan.decoder(plan.relayed)).decode(relayed)
        assert frame.links[0].cfo * 1e6 == pytest.approx(5e-6 * 2.4e9, abs=100)
        # Neither a relay nor the destination may take the copy for one of the source's own.
        assert not Receiver(relay.decoder()).decode(relayed)
        snrs.append((frame.snr_db, -frame.evm_db))
    first, second = 10 ** (first_db / 10), 10 ** (second_db / 10)
    assert np.mean(snrs, axis=0) == pytest.approx(10 * math.log10(first * second / (first + second + 1)), abs=0.5)


@pytest.mark.parametrize("protocol", ["decode", "amplify", "ideal select"])
def test_error_rates_in_rayleigh_fading_are_those_of_theory(protocol, tmp_path):
    settings = {"relay.protocol": protocol.split()[-1], "sweep.ideal_choice": protocol == "ideal select"}
    sweep = small_sweep(
        tmp_path, {"receiver.combine": [True]}, BOTH | settings | even_links(2, 11) | {"sweep.max_frames": 250}
    )
    [row], waveform = sweep.rows, sweep.experiment.relayed_waveform()
    # Blind receivers lose up to a decibel against ideal ones.
    best, worst = (theory(protocol, 2, snr_db, waveform, 50_000) for snr_db in (11, 10))
    for route, low, high in zip(("relayed", "combined"), best, worst, strict=True):
        assert row[f"{route}_per_high"] > low and row[f"{route}_per_low"] < high
    assert row["per"] == row["combined_per"] < row["relayed_per"] and row["baseline_per"] < row["direct_per"]


def test_a_choice_helps_only_while_the_links_hold_still(tmp_path):
    settings = BOTH | {"relay.protocol": "select", "relays": 3, "air.snr_db": 14, "sweep.max_frames": 100}
    settings |= {f"air.links.source.relay-{relay}.snr_db": 50 for relay in (1, 2, 3)}
    slow, fast = small_sweep(tmp_path, {"air.doppler_hz": [0.05, 0]}, settings).rows
    assert slow["per_high"] < fast["per"]


@pytest.mark.parametrize("scheme", ["delay-diversity", "space-frequency", "alamouti-ofdm", "dstbc", "alamouti"])
def test_a_chosen_relay_carries_any_scheme_alone(scheme, tmp_path):
    settings = {
        "frame": {"scheme": scheme, "payload_bytes": 30},
        "relay.protocol": "select",
        "sweep.ideal_choice": True,
    }
    assert one_row(tmp_path, STEADY | settings | {"sweep.max_frames": 5})["frame_errors"] == 0


def test_coded_frames_are_amplified_where_uncoded_ones_are_lost_and_get_the_outage_bound(tmp_path):
    settings = STEADY | even_links(2, 9) | {"relay.protocol": "amplify", "frame.payload_bytes": 72}
    plain, coded = small_sweep(tmp_path, {"frame.fec": ["none", "ldpc"]}, settings).rows
    assert plain["per"] > 0.7 and plain["per_outage"] is None and plain["per_bound"] > 0.5
    assert (coded["per"], coded["per_outage"], coded["per_bound"], coded["tracker"]) == (0, 0, None, "none")


def test_relays_that_cannot_hear_the_source_lose_every_frame_and_one_hop_says_what_it_leaves_out(tmp_path):
    settings = {"air.positions": APART, "air.snr_db": 18, "air.fading": "none"}
    assert one_row(tmp_path, STEADY | settings)["per"] == 1
    assert not expand(build_experiment({}, settings | BOTH)).warnings
    [warning] = expand(build_experiment({}, settings)).warnings
    assert "air.positions" in warning and "sweep.hops=2" in warning


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"receiver.combine": True}, "receiver.combine needs sweep.hops: 2"),
        ({"relay.protocol": "amplify"}, "amplify needs sweep.hops: 2"),
        ({"air.links.source.relay-1.snr_db": 3}, "air.links.source"),
        ({"sweep.over.frame.scheme": ["delay-diversity", "dstbc"]}, "800 and 2,048 bits"),
    ],
)
def test_a_sweep_warns_of_what_it_cannot_show_fairly(settings, words):
    assert any(words in warning for warning in expand(build_experiment({}, settings)).warnings)


def test_the_measures_count_every_sender_the_training_and_both_slots(tmp_path):
    row = one_row(tmp_path, STEADY | {"air.snr_db": 30})
    # Each sender has 64 symbols of data, which would arrive at 27 dB. The source has 128 of training, and relays 64.
    energy_db = 27 + 10 * math.log10((192 + 2 * 128) / 64)
    assert row["ebn0_db"] == pytest.approx(energy_db, abs=0.1) == pytest.approx(row["baseline_ebn0_db"], abs=0.1)
    assert row["direct_ebn0_db"] == pytest.approx(27 + 10 * math.log10(192 / 64), abs=0.1)
    symbols = (134 + 64) + (2 * 70 + 65)
    assert row["goodput_bps"] == pytest.approx(64 / symbols * 500e3)
    assert row["spectral_efficiency"] == pytest.approx(64 / symbols / 1.22)


def test_with_a_reference_distance_a_link_does_not_depend_on_other_nodes():
    def snr_db(place):
        config = build_experiment({}, {"air.positions": APART | {"relay-2": place}, "air.reference_snr_db": 10})
        budget = Budget(config.air, Plan(config), 1)
        power = (0.25 * budget.paths["relay-1", "destination"].gain) ** 2
        return 10 * math.log10(2 * power / budget.noise["destination"])

    assert [snr_db([80, -5]), snr_db([10, 0])] == pytest.approx([10 + 30 * math.log10(100 / math.hypot(80, 5))] * 2)


def test_two_coordinates_give_a_map_and_curves_can_be_drawn_against_energy(tmp_path):
    over = {"air.positions.relay-1.0": [20, 50], "air.positions.relay-1.1": [0, 200]}
    settings = {"relays": 1, "air.positions": APART, "air.reference_snr_db": 12, "sweep.max_frames": 5}
    sweep = small_sweep(tmp_path, over, STEADY | settings)
    assert [row["per"] for row in sweep.rows] == [0, 1, 0, 1]
    assert "Eb/N0" in write_report(tmp_path, {"x": "ebn0_db"}).read_text("utf-8")
    assert {"map", "routes"} <= {path.stem for path in (tmp_path / "figures").iterdir()}


def test_a_rule_decides_who_sends_and_how_loudly(rules, tmp_path):
    seen = []

    @coopsdr.protocol("second")
    def second(heard):
        seen.append(heard)
        return 4 * (heard.relay == 2)

    row = one_row(tmp_path, STEADY | {"relay.protocol": "second", "air.snr_db": 25})
    assert row["ebn0_db"] == pytest.approx(row["direct_ebn0_db"] + 10 * math.log10(1 + 4 * 128 / 192), abs=0.15)
    assert all(heard.crc_ok and heard.relays == 2 and 28 < heard.snr_db < 37 for heard in seen) and seen


def test_a_rule_that_forwards_a_damaged_frame_does_not_vouch_for_it(rules):
    coopsdr.protocol("always")(lambda heard: True)
    settings = {"relays": 1, "relay.protocol": "always", "air.fading": "none", "air.links.source.relay-1.snr_db": 6}
    config = build_experiment({}, settings)
    air = TwoHops(config, config.sweep)
    plan, relay = air.plan, load_protocol(air.plan, 1)
    heard = air.to_relay(1, plan.direct.modulate(plan.direct.packet.pack(0, b""), 1), 0)
    [found] = Receiver(relay.decoder()).decode(heard)
    [frame] = Receiver(plan.decoder(plan.relayed)).decode(air.from_relays({1: Relayed(heard, relay.forward(found))}, 0))
    assert frame.contents.crc_ok is False and (frame.bits == found.bits).all()


@pytest.mark.parametrize("rule", [lambda heard: None, lambda heard: -1, lambda heard: math.nan, lambda heard: 1 / 0])
def test_a_rule_s_mistake_is_named(rule, rules, tmp_path):
    with pytest.raises(InputError, match="choose from decode, amplify, select"):
        build_experiment({}, {"relay.protocol": "mine"})
    coopsdr.protocol("mine")(rule)
    with pytest.raises(RunError, match="protocol mine"):
        one_row(tmp_path, STEADY | {"relay.protocol": "mine"})


@pytest.mark.slow
def test_plugins_sweep_on_workers_resume_alike_and_are_reported_without_them(tmp_path):
    plugins = [
        word for name in ("phase_roll", "snr_threshold") for word in ("--plugin", ROOT / "examples" / f"{name}.py")
    ]
    settings = BOTH | {"frame.scheme": "phase-roll", "frame.payload_bytes": 16, "sweep.max_frames": 50}
    settings |= {"sweep.over": "{relay.protocol: [snr-threshold, select]}", "air.snr_db": 12}
    words = ["sweep", *plugins, "--out", tmp_path]
    cli.coopsdr(*words, settings=settings | {"sweep.workers": 2})
    results, journal = (tmp_path / "results.csv").read_text(), tmp_path / "trials.jsonl"
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    assert "Resuming" in cli.coopsdr(*words, settings=settings | {"sweep.workers": 0}).stderr
    assert (tmp_path / "results.csv").read_text() == results
    assert "phase-roll" in write_report(tmp_path).read_text("utf-8")
    assert SweepView(tmp_path).refresh().drawings


@pytest.mark.parametrize("protocol", ["amplify", "select"])
@pytest.mark.slow
def test_a_run_agrees_with_its_sweep(protocol, tmp_path):
    settings = {"relay.protocol": protocol, "frame.payload_bytes": 8, "frame.training_sequences": 2, "air.snr_db": 16}
    settings |= {"air.links.source.relay-1.snr_db": 14, "air.links.relay-2.destination.loss_db": -12}
    _, summary = cli.records("run", "--out", tmp_path / "run", "--no-report", settings=settings | {"frames": 400})
    row = one_row(tmp_path / "sweep", BOTH | settings | {"sweep.max_frames": 200})
    low, high = proportion_interval(summary["frame_errors"], 400)
    assert low < row["per_high"] and row["per_low"] < high
    assert summary["ebn0_db"] == pytest.approx(row["ebn0_db"], abs=0.5)
    forwarded = [relay["forwarded"] for relay in summary["relays"]]
    assert max(forwarded) <= 400 and (
        forwarded[0] < 80 < 300 < forwarded[1] if protocol == "select" else min(forwarded) > 300
    )
