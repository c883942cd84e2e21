"""The coordinator's socket: who is connected, and what they say. A stranger or a bad message harms nothing."""

import logging
from collections.abc import Collection, Iterator

from coopsdr.nodes import messages
from coopsdr.nodes.messages import Hello, Message, MessageError, Ping, Refused
from coopsdr.nodes.sockets import Address, Keys, Listener, has_message

_log = logging.getLogger(__name__)

_MOST_AT_ONCE = 64


class Switchboard:
    def __init__(self, address: Address, keys: Keys | None, nodes: Collection[str]) -> None:
        self._listener = Listener(address, keys)
        self.address = self._listener.address
        self._nodes = nodes
        self._peers: dict[str, bytes] = {}

    def __contains__(self, node: str) -> bool:
        return node in self._peers

    def send(self, node: str, message: Message) -> bool:
        return node in self._peers and self._listener.send(self._peers[node], messages.encode(message))

    def receive(self, seconds: float) -> Iterator[tuple[str, Message, bytes]]:
        """What has come from the nodes, after waiting up to ``seconds`` for the first of it."""
        self._listener.socket.poll(round(1000 * seconds))
        for _ in range(_MOST_AT_ONCE):
            if not has_message(self._listener.socket):
                return
            peer, *parts = self._listener.socket.recv_multipart()
            node = next((name for name, known in self._peers.items() if known == peer), None)
            try:
                message, samples = messages.decode(parts)
                if node is None or isinstance(message, Hello):
                    node = self._admit(peer, message)
            except MessageError as error:
                _log.warning("refused a message from %s: %s", node or "a stranger", error)
                self._listener.send(peer, messages.encode(Refused(reason=str(error))))
            else:
                yield node, message, samples

    def unreachable(self) -> list[str]:
        return [node for node in self._peers if not self.send(node, Ping())]

    def hang_up(self, node: str, reason: str) -> None:
        self.send(node, Refused(reason=reason))
        self._peers.pop(node, None)

    def close(self) -> None:
        self._listener.close()

    def _admit(self, peer: bytes, message: Message) -> str:
        if not isinstance(message, Hello) or peer in self._peers.values():
            raise MessageError("a node must say hello, once, before anything else")
        if message.node not in self._nodes:
            raise MessageError(f"this run has no {message.node!r}; it has {', '.join(self._nodes)}")
        if self.send(message.node, Ping()):
            raise MessageError(f"{message.node} has already joined")
        self._peers[message.node] = peer
        return message.node
