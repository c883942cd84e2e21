"""A loopback port for each virtual radio. One thread serves every client and moves the air, and never blocks."""

import logging
import selectors
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from coopsdr.air.virtual.bench import Bench
from coopsdr.air.virtual.makes import converse
from coopsdr.air.virtual.parts import Conversation, HangUp, VirtualRadio
from coopsdr.air.virtual_pluto.session import MOST_BLOCK_BYTES

_log = logging.getLogger(__name__)

_HOST = "127.0.0.1"
_MOST_CLIENTS = 256
_READ_BYTES = 2**17
_TURN_SECONDS = 0.05


class Server:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._selector = selectors.DefaultSelector()
        self._sessions: dict[socket.socket, Conversation] = {}
        self._listeners: dict[socket.socket, VirtualRadio] = {}
        for board in bench.boards.values():
            listener = socket.create_server((_HOST, 0))
            listener.setblocking(False)
            self._listeners[listener] = board
            self._selector.register(listener, selectors.EVENT_READ, listener)
        self.uris = {board.node: board.uri(*port.getsockname()) for port, board in self._listeners.items()}

    def turn(self) -> None:
        """Move the air one step if it can move, and serve the clients. Returns within a moment."""
        idle_seconds = self._bench.advance()
        for client in [client for client, session in self._sessions.items() if session.waiting]:
            self._serve(client, readable=False)
        for key, events in self._selector.select(min(idle_seconds, _TURN_SECONDS)):
            if key.data in self._listeners:
                self._accept(key.data)
            else:
                self._serve(key.data, readable=bool(events & selectors.EVENT_READ))

    def see_off(self, seconds: float) -> None:
        """Go on while there are clients, so that they can mute their radios, but no longer than this."""
        deadline = time.monotonic() + seconds
        while self._sessions and time.monotonic() < deadline:
            self.turn()

    def close(self) -> None:
        for port in (*self._sessions, *self._listeners):
            port.close()
        self._selector.close()

    def _accept(self, listener: socket.socket) -> None:
        with suppress(OSError):
            client, _ = listener.accept()
            if len(self._sessions) >= _MOST_CLIENTS:
                client.close()
                return
            client.setblocking(False)
            # Otherwise each answer in two parts waits 44 ms for an acknowledgement.
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._selector.register(client, selectors.EVENT_READ, client)
            self._sessions[client] = converse(self._bench, self._listeners[listener], listener.getsockname()[1])
            self._serve(client, readable=False)

    def _serve(self, client: socket.socket, readable: bool) -> None:
        session = self._sessions[client]
        try:
            with suppress(BlockingIOError):
                if readable:
                    self._receive(client, session)
                session.resume()
                while session.outgoing:
                    del session.outgoing[: client.send(session.outgoing)]
                    session.resume()
        except (HangUp, OSError) as reason:
            if isinstance(reason, HangUp) and reason.args:
                _log.warning("refused a client of a virtual radio: it sent %s", reason)
            with suppress(OSError):
                client.send(session.outgoing)
            self._selector.unregister(client)
            self._sessions.pop(client).close()
            client.close()
        else:
            events = selectors.EVENT_READ | (selectors.EVENT_WRITE if session.outgoing else 0)
            self._selector.modify(client, events, client)

    def _receive(self, client: socket.socket, session: Conversation) -> None:
        if not (data := client.recv(_READ_BYTES)):
            raise HangUp
        session.incoming += data
        if len(session.incoming) > MOST_BLOCK_BYTES + _READ_BYTES:
            raise HangUp("more than it waited for answers to")


@contextmanager
def serving(bench: Bench, parting_seconds: float = 0) -> Iterator[dict[str, str]]:
    """Serve from another thread for the length of the block, and then see clients off. Gives each node's URI."""
    done = threading.Event()

    def serve(server: Server) -> None:
        with closing(server):
            while not done.is_set():
                server.turn()
            server.see_off(parting_seconds)

    server = Server(bench)
    thread = threading.Thread(target=serve, args=(server,), daemon=True)
    thread.start()
    try:
        yield server.uris
    finally:
        done.set()
        thread.join()
