"""What the source, a relay and the destination have in common. A role knows no socket, radio or clock."""

from abc import ABC, abstractmethod

from coopsdr.nodes.events import Event
from coopsdr.nodes.messages import Grant
from coopsdr.nodes.outbox import Outbox
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.base import Block, Duties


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
