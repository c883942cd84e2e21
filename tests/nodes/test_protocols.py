from types import SimpleNamespace

import pytest

from coopsdr._support.errors import InputError
from coopsdr.nodes.events import Choose, Withheld
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.protocols.registry import load_protocol
from coopsdr.testbed.config import build_experiment
from coopsdr.waveform.packet import Contents

SELECT = {"relays": 3, "relay.protocol": "select"}


def test_relays_change_over_at_the_named_frame_and_all_send_soundings_and_repeats():
    plan = Plan(build_experiment({}, SELECT))
    relays = [load_protocol(plan, number) for number in (1, 2, 3)]

    def powers(sequence):
        frame = SimpleNamespace(contents=Contents(b"", sequence, True))
        return [0 if isinstance(power := relay.power(frame), Withheld) else power for relay in relays]

    for relay in relays:
        relay.obey(Choose(relay=2, first_sequence=7))
        relay.obey(Choose(relay=3, first_sequence=9))
    expected = [[1, 1, 1], [0, 3, 0], [0, 3, 0], [0, 0, 3], [1, 1, 1], [0, 0, 3], [1, 1, 1]]
    assert [powers(sequence) for sequence in (6, 7, 8, 9, 10, 11, 8)] == expected


def test_a_pluto_without_gain_to_spare_for_the_chosen_relay_is_refused():
    settings = SELECT | {"radio.backend": "virtual-pluto"}
    assert build_experiment({}, settings).driven_radio.gains_db("relay-1")[0] == -25
    with pytest.raises(InputError, match="lower the tx_gain_db of relay-1 by 2"):
        build_experiment({}, settings | {"radio.tx_gain_db": -3})
