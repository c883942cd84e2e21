"""What the source, a relay and the destination have in common. A role knows no socket, radio or clock."""

from abc import ABC, abstractmethod

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.nodes.events import Clipped, Event
from coopsdr.nodes.messages import Grant
from coopsdr.nodes.outbox import Outbox
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.base import FULL_SCALE, Block, Duties


class Role(ABC):
    duties = Duties()

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.outbox = Outbox(plan.block)
        self.ranging = True

    def obey(self, grant: Grant) -> None:
        self.ranging = grant.ranging

    @abstractmethod
    def hear(self, block: Block, first_sample: int) -> list[Event]:
        """Take the next received block, and fill the ``outbox`` for at least one block more."""

    def finish(self) -> list[Event]:
        return []


def clipping(samples: Samples) -> list[Event]:
    """The event for a block of which some samples are at the converter's limit. The worst antenna counts."""
    at_limit = np.maximum(np.abs(samples.real), np.abs(samples.imag)) >= 1 - 1 / FULL_SCALE
    return [Clipped(samples=int(at_limit.sum(axis=-1).max()))] if at_limit.any() else []
