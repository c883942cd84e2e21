"""Finds a protocol by its name."""

from coopsdr.nodes.plan import Plan
from coopsdr.nodes.protocols.amplify import Amplify
from coopsdr.nodes.protocols.base import Protocol
from coopsdr.nodes.protocols.decode import ByRule, Decode, Select

_BUILT_IN: dict[str, type[Protocol]] = {"decode": Decode, "amplify": Amplify, "select": Select}


def load_protocol(plan: Plan, relay: int) -> Protocol:
    plan.settings.relay.check_known()
    return _BUILT_IN.get(plan.settings.relay.protocol, ByRule)(plan, relay)
