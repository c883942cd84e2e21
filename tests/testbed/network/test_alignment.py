import numpy as np
import pytest

from coopsdr.nodes.events import Ranged
from coopsdr.nodes.plan import Plan
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.network.alignment import Alignment

PLAN = Plan(build_experiment({}))


def advances(generator, lateness, hears_itself, echo_chance):
    """One round, in which an answer may be timed by an echo 10 samples late."""
    alignment = Alignment(PLAN, flight=1000)
    for relay, heard in enumerate(hears_itself, 1):
        alignment.calibrated(relay, heard)
    ((_, beacons),) = alignment.step(0, air_is_clear=True)
    for beacon in range(beacons.first, beacons.first + beacons.count):
        for sender, late in enumerate([0, *lateness]):
            late += 0.01 * generator.standard_normal() + 10 * (sender > 0 and generator.random() < echo_chance)
            alignment.ranged(Ranged(sender=sender, beacon=beacon, due=beacon * 1500.03 + late, period=1500.03))
    alignment.beacons_sent(0)
    return [command.samples for _, command in alignment.step(10**6, air_is_clear=True)]


def test_echoes_do_not_move_relays_that_are_in_line():
    generator = np.random.default_rng(1)
    moved = [any(advances(generator, [0, 0], [True, True], echo_chance=0.3)) for _ in range(200)]
    assert sum(moved) <= 1


def test_a_longer_path_is_made_up_for():
    assert advances(np.random.default_rng(1), [0, 3], [True, True], 0) == pytest.approx([-1.5, 1.5], abs=0.02)


@pytest.mark.parametrize("first_hears_itself", [True, False])
def test_a_relay_that_cannot_hear_itself_is_lined_up_by_its_first_ray(first_hears_itself):
    found = advances(np.random.default_rng(1), [0, -7000.25], [first_hears_itself, False], echo_chance=0.3)
    assert found == pytest.approx([0, -7000.25], abs=0.03)


def test_where_the_source_is_not_heard_a_relay_with_timestamps_leads_one_that_knows_nothing():
    alignment = Alignment(PLAN, flight=1000)
    alignment.calibrated(1, False)
    alignment.calibrated(2, None)
    ((_, beacons),) = alignment.step(0, True)
    alignment.beacons_sent(0)
    for beacon in range(beacons.first, beacons.first + beacons.count):
        for sender, due in ((1, 9000), (2, 1000)):
            alignment.ranged(Ranged(sender=sender, beacon=beacon, due=due, period=0))
    assert {node: advance.samples for node, advance in alignment.step(1, True)} == {"relay-1": 8000, "relay-2": 0}
