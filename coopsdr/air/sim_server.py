"""The air's end of the `sim` radios."""

import logging
import time
from typing import Any

import numpy as np
import zmq

from coopsdr._support.arrays import Samples
from coopsdr.air.medium import Medium
from coopsdr.air.streams import Delivery, Streams
from coopsdr.air.world import World
from coopsdr.nodes.control import Control
from coopsdr.nodes.messages import Aired, Detach, Ready
from coopsdr.nodes.radios.base import Duties, dequantise
from coopsdr.nodes.radios.sim import BLOCK, LOST, OPEN
from coopsdr.nodes.sockets import Address, Listener, has_message

_log = logging.getLogger(__name__)


class SimServer:
    def __init__(self, world: World, medium: Medium, control: Control) -> None:
        self._control = control
        self._streams = Streams(medium, world.radio.hardware, world.seed)
        self._block_bytes = 4 * world.radio.hardware.buffer_samples
        self._block_seconds = world.radio.buffer_samples / world.radio.sample_rate
        self._paced = world.air.pace == "clock"
        self._nodes = set(medium.stations)
        self._awaited = set(self._nodes)
        self._peers: dict[bytes, tuple[str, Duties]] = {}
        self._detached: set[bytes] = set()
        """Peers whose last blocks may still be on their way."""
        self._listener = Listener(Address(control.address.host, 0), control.keys)
        self._epoch: float | None = None
        self._cpu_before = 0.0
        self._description: dict[str, Any] = {"port": self._listener.address.port}

    def serve(self) -> None:
        """Until the coordinator stops the run."""
        poller = zmq.Poller()
        poller.register(self._control.socket, zmq.POLLIN)
        poller.register(self._listener.socket, zmq.POLLIN)
        try:
            self._control.send(Ready(description=self._description))
            while True:
                if (milliseconds := self._advance()) != 0:
                    poller.poll(milliseconds)
                while message := self._control.receive(wait=False):
                    if isinstance(message, Detach):
                        self._detach(message.node)
                while has_message(self._listener.socket):
                    self._take(*self._listener.socket.recv_multipart())
        finally:
            self._listener.close()

    def _detach(self, node: str) -> None:
        self._streams.close(node)
        self._awaited.discard(node)
        self._detached |= {peer for peer, entry in self._peers.items() if entry[0] == node}
        self._peers = {peer: entry for peer, entry in self._peers.items() if peer not in self._detached}

    def _take(self, peer: bytes, *parts: bytes) -> None:
        match parts:
            case (kind, name, duties) if kind == OPEN and len(duties) == 2:
                node = name.decode(errors="replace")
                if node in self._nodes - {taken for taken, _ in self._peers.values()}:
                    self._peers[peer] = node, Duties(bool(duties[0]), bool(duties[1]))
                    return
            case (kind, data) if kind == BLOCK and peer in self._peers and len(data) in (0, self._block_bytes):
                self._write(*self._peers[peer], dequantise(np.frombuffer(data, "<i2")) if data else None)
                return
        if peer not in self._detached:
            _log.warning("refused a message on the sample socket")

    def _write(self, node: str, duties: Duties, samples: Samples | None) -> None:
        if node not in self._streams:
            self._streams.open(node, duties)
            self._awaited.discard(node)
        self._streams.write(node, samples)

    def _advance(self) -> int | None:
        """Deliver the next block if it is due. Returns how many milliseconds to wait for messages."""
        if self._awaited or (due := self._streams.next_due()) is None:
            return None
        seconds, node = due
        if self._epoch is None:
            self._epoch, self._cpu_before = time.monotonic(), time.process_time()
        if self._paced:
            early = self._epoch + seconds - time.monotonic()
            if early > 0:
                return int(1000 * early) + 1
            # When the air itself falls behind, time stands still for all: the nodes must not lose samples for it.
            self._epoch += max(0.0, -early - self._block_seconds / 2)
        elif not self._streams.can_deliver(node, seconds):
            return None
        return 0 if self._deliver(node) else None

    def _deliver(self, node: str) -> bool:
        """False if the block must wait for a message after all."""
        if delivery := self._streams.deliver(node):
            self._hand_over(node, delivery)
            self._announce(node)
        return True

    def _hand_over(self, node: str, delivery: Delivery) -> None:
        peer = next(peer for peer, entry in self._peers.items() if entry[0] == node)
        data = b"" if delivery.samples is None else delivery.samples.astype("<i2", copy=False).tobytes()
        self._listener.send(peer, [LOST if delivery.lost else BLOCK, data])

    def _announce(self, node: str) -> None:
        position, at, rate = self._streams.tx_truth(node)
        cpu = time.process_time() - self._cpu_before
        self._control.send(Aired(node=node, tx_position=position, tx_seconds=at, sample_rate=rate, cpu_seconds=cpu))
