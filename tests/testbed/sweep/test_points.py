import numpy as np
import pytest

from coopsdr._support.errors import InputError
from coopsdr.testbed.config import build_experiment, load_experiment
from coopsdr.testbed.config.shipped import shipped_configs
from coopsdr.testbed.sweep.points import expand


def grid(*assignments):
    return expand(load_experiment(None, assignments))


def values(grid):
    return [row.values for row in sorted((row for p in grid.points for row in p.rows), key=lambda row: row.number)]


def test_receivers_share_a_point_and_everything_else_makes_new_ones():
    found = grid("sweep.over={receiver.detector: [fs-dfe, MLSE], relays: [2, 3], sweep.parameters: [estimated, true]}")
    assert [len(point.rows) for point in found.points] == [4, 4]
    assert list(values(found)[-1].values()) == ["mlse", 3, "true"]


def test_a_column_holds_the_value_as_the_config_understood_it():
    found = grid("sweep.over={radio.carrier: [2.4 GHz], air.snr_db: [1e1], sweep.cfo: [[0.2, -0.2], 0.1]}")
    assert [list(row.values()) for row in values(found)] == [[2_400_000_000, 10, "[0.2, -0.2]"], [2.4e9, 10, 0.1]]


def test_a_notebook_may_give_arrays_and_ranges():
    over = {"air.snr_db": np.arange(2.0), "relays": range(1, 3), "seed": [np.int64(4)]}
    assert len(expand(build_experiment({"sweep": {"over": over}})).points) == 4


def test_without_keys_the_snr_is_swept_and_a_real_transmitter_is_never_turned_up():
    assert [row["air.snr_db"] for row in values(grid())] == [4, 8, 12, 16, 20, 24]
    real = grid("radio.backend=pluto", "radio.tx_gain_db=-40")
    assert real.live and max(row["radio.tx_gain_db"] for row in values(real)) == -40


def test_curves_change_several_keys_together():
    found = grid("sweep.over={air.snr_db: [5]}", "sweep.curves={a: {}, b: {relays: 3, frame.modulation: bpsk}}")
    assert found.keys == ("air.snr_db", "curve")
    assert [(p.experiment.relays, p.experiment.frame.modulation) for p in found.points] == [(2, "qpsk"), (3, "bpsk")]


def test_each_swept_scheme_keeps_its_own_defaults():
    schemes = ["delay-diversity", "alamouti", "convolutive"]
    found = expand(build_experiment({"sweep": {"over": {"frame.scheme": schemes}}}))
    own = [build_experiment({"frame": {"scheme": scheme}}).frame for scheme in schemes]
    assert [point.experiment.frame.model_dump() for point in found.points] == [frame.model_dump() for frame in own]


def test_all_detectors_may_be_named_at_once():
    assert {"fs-dfe", "single-cfo"} < {
        row["receiver.detector"] for row in values(grid("sweep.over.receiver.detector=all"))
    }


def test_a_key_that_the_hop_ignores_is_pointed_out():
    assert "sweep.live=true" in grid("sweep.over.relay.turnaround_ms=[140, 150]").warnings[0]


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["sweep.over.air.snr=[1]"], "air.snr"),
        (["sweep.over.air.snr_db=[]"], "sweep.over.air.snr_db"),
        (["sweep.over.relays=[2, 9]"], "relays=9"),
        (["sweep.over.receiver.detector=[fs-dfe, nope]"], "no detector 'nope'"),
        (["sweep.over.sweep.workers=[1, 2]"], "cannot be swept"),
        (["sweep.over.relays=[2]", "sweep.curves={a: {relays: 3}}"], "sweep.curves.a: relays"),
        (["sweep.live=true", "sweep.parameters=true"], "sweep.parameters cannot"),
        (["sweep.cfo=wide"], "sweep.cfo"),
        (["sweep.delay={low: 2, high: 1}"], "low must not"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(assignments, message):
    with pytest.raises(InputError, match=message):
        grid(*assignments)


@pytest.mark.parametrize("over", [{f"key{n}": list(range(100)) for n in range(50)}, {"seed": range(10**15)}])
def test_too_many_points_are_refused_without_listing_them(over):
    with pytest.raises(InputError, match="10,000 points"):
        build_experiment({"sweep": {"over": over}})


@pytest.mark.parametrize("name", [name for name in shipped_configs() if name.endswith("-sweep")])
def test_shipped_sweeps_have_points_and_no_warning(name):
    found = expand(load_experiment(name))
    assert len(found.points) > 2 and not found.warnings
