"""The air process of a run with `radio.nodes.air`: one radio sends what reaches the destination in the simulated air.

This process is the only one that opens that radio. Under `loopback` it also reads it for the destination, which
takes the samples as from a `sim` radio. The simulated air waits for its nodes and for the radio, which sets the pace.
"""

import math
from collections import deque
from contextlib import ExitStack, closing

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.air.budget import USUAL_LEVEL, Budget
from coopsdr.air.hardware import Crystal
from coopsdr.air.medium import Medium
from coopsdr.air.sim_server import SimServer
from coopsdr.air.streams import Delivery
from coopsdr.air.virtual.bench import CLOCK, LOCKSTEP
from coopsdr.air.virtual.makes import new_bench
from coopsdr.air.virtual.network import PARTING_SECONDS, blocks_finished
from coopsdr.air.virtual.server import serving
from coopsdr.air.world import World
from coopsdr.nodes.control import Control
from coopsdr.nodes.messages import AirSlipped
from coopsdr.nodes.names import AIR, DESTINATION, SOURCE
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.backends import open_radio
from coopsdr.nodes.radios.base import Duties, quantise
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.waveform.base import TRANSMIT_RMS

_SILENT = Duties(transmit=False, listen=False)


class Bridge(SimServer):
    def __init__(self, world: World, medium: Medium, control: Control) -> None:
        super().__init__(world, medium, control)
        self._world, self._medium, self._paced = world, medium, False
        self._settings, self._loops_back = world.radio.hardware, world.radio.loops_back
        # The radios' own crystals and noise take the place of the simulated destination's.
        medium.stations[DESTINATION].crystal = Crystal(0.0, 0.0)
        budget = Budget(world.air, Plan(world), world.seed)
        source_power = (TRANSMIT_RMS * budget.paths[SOURCE, DESTINATION].gain) ** 2
        self._scale = np.float32(math.sqrt(USUAL_LEVEL / max(budget.signal[DESTINATION], source_power)))
        """The stronger of the relays' sum and the source goes out at a level that leaves room for fades."""
        self._written = 0
        self._room: float = 0 if self._loops_back else math.inf
        """Blocks that the destination can still take from here."""
        self._finished: deque[str] = deque()
        """Whose block each virtual radio has finished, in the order of the air's time."""
        self._nodes -= set() if self._loops_back else {DESTINATION}
        for _ in range(self._settings.buffers):
            super()._write(DESTINATION, _SILENT, None)

    def serve(self) -> None:
        with ExitStack() as stack:
            settings = self._settings if self._settings.is_real(AIR) else self._rehearse(stack)
            self._radio = stack.enter_context(closing(open_radio(settings, AIR, Duties(), None, None)))
            stack.callback(self._control.leave)
            self._description |= self._radio.description
            super().serve()

    def _rehearse(self, stack: ExitStack) -> RadioSettings:
        """Start the virtual radios on their cable."""
        world = self._world
        cable = Medium(world.air, Plan(world), world.seed, cable=True)
        bench = new_bench(world, cable, CLOCK if world.air.pace == "clock" else LOCKSTEP)
        bench.awaited = set(cable.stations)
        bench.boards[AIR].receiver.deaf = not self._loops_back
        if not self._loops_back:
            bench.on_step = lambda board, before: self._finished.extend(
                [board.node] * blocks_finished(board, before, world.radio)
            )
        self._description["uris"] = uris = stack.enter_context(serving(bench, PARTING_SECONDS))
        return self._settings.with_uris(uris)

    def _write(self, node: str, duties: Duties, samples: Samples | None) -> None:
        if node == DESTINATION:
            self._room += 1
        else:
            super()._write(node, duties, samples)

    def _detach(self, node: str) -> None:
        if node == DESTINATION:
            self._room, self._loops_back = math.inf, False
        else:
            super()._detach(node)

    def _deliver(self, node: str) -> bool:
        if node != DESTINATION:
            return super()._deliver(node)
        if not self._room:
            return False
        arriving = np.zeros((1, self._settings.buffer_samples), np.complex64)
        self._medium.add_arrivals(arriving, DESTINATION, self._streams.rx_time(DESTINATION))
        self._streams.deliver(DESTINATION)
        self._streams.write(DESTINATION, None)
        if self._written >= self._settings.buffers:
            self._listen()
        self._radio.write(arriving[0] * self._scale)
        self._written += 1
        return True

    def _listen(self) -> None:
        block = self._radio.read()
        if block.lost:
            self._control.send(AirSlipped())
        if self._loops_back:
            self._hand_over(DESTINATION, Delivery(quantise(block.samples), False))
            self._announce(DESTINATION)
            self._room -= 1
        # In lockstep the destination's reports take their turns among the simulated nodes', at a fixed place.
        while self._finished and self._finished.popleft() == DESTINATION:
            self._announce(DESTINATION)
