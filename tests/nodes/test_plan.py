import pytest

from coopsdr._support.errors import InputError
from coopsdr.nodes.plan import Plan
from coopsdr.testbed.config import build_experiment


@pytest.mark.parametrize("relays", [1, 3, 8])
@pytest.mark.parametrize("payload_bytes", [1, 248, 5000, 65535])
def test_the_relays_frames_fall_between_the_sources(relays, payload_bytes):
    plan = Plan(build_experiment({"relays": relays, "frame": {"payload_bytes": payload_bytes}}))
    margins, phase = plan.direct.margin + plan.relayed.margin, plan.turnaround % plan.period
    assert plan.direct.length + margins < phase < plan.period - plan.relayed.length - margins


def test_a_turnaround_that_the_buffers_cannot_meet_is_refused():
    with pytest.raises(InputError, match=r"relay\.turnaround_ms: .* at least"):
        _ = Plan(build_experiment({"relay": {"turnaround_ms": 20}})).period


def test_a_node_whose_crystal_is_fast_counts_more_samples():
    # 10 ppm fast: the source appears 24 kHz low.
    assert Plan(build_experiment({})).local_samples(1e6, -0.024) == pytest.approx(1e6 + 10, abs=0.01)
