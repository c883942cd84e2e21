"""The air process of a run on virtual Plutos."""

import logging
import time
from contextlib import closing

from coopsdr.air.medium import Medium
from coopsdr.air.virtual_pluto.bench import CLOCK, LOCKSTEP, Bench
from coopsdr.air.virtual_pluto.board import Board
from coopsdr.air.virtual_pluto.server import Server
from coopsdr.air.world import World
from coopsdr.nodes.control import Control
from coopsdr.nodes.messages import Aired, Detach, Ready
from coopsdr.nodes.names import SOURCE
from coopsdr.nodes.radios.pluto.radio import warm_up_blocks
from coopsdr.nodes.source import Source

_log = logging.getLogger(__name__)

_CONTROL_SECONDS = 0.02
_PARTING_SECONDS = 1.5


class PlutoServer:
    def __init__(self, world: World, medium: Medium, control: Control) -> None:
        self._control = control
        self._bench = Bench(medium, world.seed, CLOCK if world.air.pace == "clock" else LOCKSTEP)
        self._bench.awaited = set(medium.stations)
        self._bench.on_block = self._report
        self._bench.boards[SOURCE].receiver.deaf = not Source.duties.listen
        self._warm_up_samples = warm_up_blocks(world.radio) * world.radio.hardware.buffer_samples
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

    def _report(self, board: Board) -> None:
        """Of each block that reaches a node."""
        if board.receiver.position > self._warm_up_samples:
            self._cpu_before = self._cpu_before or time.process_time()
            transmitter = board.transmitter
            self._control.send(
                Aired(
                    node=board.node,
                    tx_position=transmitter.position,
                    tx_seconds=transmitter.seconds,
                    sample_rate=transmitter.true_rate,
                    cpu_seconds=time.process_time() - self._cpu_before,
                )
            )

    def _part(self, server: Server) -> None:
        """Radios outlast a run, so that the nodes can mute them."""
        self._control.leave()
        self._bench.on_block = lambda board: None
        deadline = time.monotonic() + _PARTING_SECONDS
        while server.has_clients and time.monotonic() < deadline:
            server.turn()
        for node, board in self._bench.boards.items():
            _log.info("the radio of %s is %s", node, "muted" if board.muted else "still on")
