"""The air process of a run on virtual radios."""

import logging
import time
from contextlib import closing

from coopsdr.air.medium import Medium
from coopsdr.air.virtual.bench import CLOCK, LOCKSTEP
from coopsdr.air.virtual.makes import new_bench
from coopsdr.air.virtual.parts import VirtualRadio
from coopsdr.air.virtual.server import Server
from coopsdr.air.world import World
from coopsdr.nodes.control import Control
from coopsdr.nodes.messages import Aired, Detach, Ready
from coopsdr.nodes.names import SOURCE
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.nodes.radios.threaded import warm_up_blocks
from coopsdr.nodes.source import Source

_log = logging.getLogger(__name__)

_CONTROL_SECONDS = 0.02
PARTING_SECONDS = 1.5


def blocks_finished(board: VirtualRadio, before: int, settings: RadioSettings) -> int:
    """How many blocks reach its node by the step that the receiver has just taken from the position ``before``."""
    block = settings.hardware.buffer_samples * board.receiver.step_for(settings.hardware.sample_rate)
    first, last = (max(int(each // block), warm_up_blocks(settings)) for each in (before, board.receiver.position))
    return last - first


class VirtualServer:
    def __init__(self, world: World, medium: Medium, control: Control) -> None:
        self._control = control
        self._bench = new_bench(world, medium, CLOCK if world.air.pace == "clock" else LOCKSTEP)
        self._bench.awaited = set(medium.stations)
        self._bench.on_step = self._report
        self._bench.boards[SOURCE].receiver.deaf = not Source.duties.listen
        self._settings = world.radio
        self._cpu_before: float | None = None

    def serve(self) -> None:
        """Until the coordinator stops the run."""
        with closing(Server(self._bench)) as server:
            try:
                self._control.send(Ready(description={"uris": server.uris}))
                while True:
                    deadline = time.monotonic() + _CONTROL_SECONDS
                    while time.monotonic() < deadline:
                        server.turn()
                    while message := self._control.receive(wait=False):
                        if isinstance(message, Detach) and message.node in self._bench.boards:
                            self._bench.detach(message.node)
            finally:
                self._part(server)

    def _report(self, board: VirtualRadio, before: int) -> None:
        """Of each block that reaches a node."""
        for _ in range(blocks_finished(board, before, self._settings)):
            self._cpu_before = self._cpu_before or time.process_time()
            transmitter = board.transmitter
            step = transmitter.step_for(self._settings.hardware.sample_rate)
            position = max(int(transmitter.position / step), 0)
            later = position * step - transmitter.position + transmitter.delay_samples
            self._control.send(
                Aired(
                    node=board.node,
                    tx_position=position,
                    tx_seconds=transmitter.seconds + later / transmitter.true_rate,
                    sample_rate=transmitter.true_rate / step,
                    cpu_seconds=time.process_time() - self._cpu_before,
                )
            )

    def _part(self, server: Server) -> None:
        """Radios outlast a run, so that the nodes can mute them."""
        self._control.leave()
        self._bench.on_step = lambda board, before: None
        server.see_off(PARTING_SECONDS)
        for node, board in self._bench.boards.items():
            _log.info("the radio of %s is %s", node, "muted" if board.muted else "still on")
