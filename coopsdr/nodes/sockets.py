"""ZeroMQ sockets that notice a dead peer, and that leave this machine only with CURVE keys."""

import ipaddress
import os
import socket as sockets
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import zmq
import zmq.auth
from zmq.auth.thread import ThreadAuthenticator

from coopsdr._support.errors import InputError, RunError

MOST_MESSAGE_BYTES = 128 * 2**20
"""The longest block, from eight antennas under offset tuning, has 96 MiB."""
SILENCE_SECONDS = 3
"""A peer that has answered no heartbeat for this long is disconnected."""

_READABLE = (zmq.POLLIN, zmq.POLLIN | zmq.POLLOUT)
_COORDINATOR, _NODE = "coordinator", "node"


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """From HOST:PORT, with or without tcp:// in front."""
        host, _, port = text.removeprefix("tcp://").rpartition(":")
        if not host or "/" in host or not port.isdecimal() or int(port) > 65535:
            raise InputError(f"{text!r} is not an address; write HOST:PORT")
        return cls({"localhost": "127.0.0.1", "*": "0.0.0.0"}.get(host, host), int(port))

    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return False

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"


@dataclass(frozen=True)
class Keys:
    """A lab's two CURVE key pairs. Hosts that run only nodes need not have the coordinator's secret."""

    folder: Path
    coordinator_public: bytes
    node_public: bytes
    node_secret: bytes

    @classmethod
    def create(cls, folder: Path) -> None:
        if any(folder.glob("*.key*")):
            raise InputError(f"{folder} already holds keys; name another folder")
        mask = os.umask(0o077)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name in (_COORDINATOR, _NODE):
                zmq.auth.create_certificates(folder, name)
        except OSError as error:
            raise InputError(f"cannot write keys to {folder}: {error.strerror}") from None
        finally:
            os.umask(mask)

    @classmethod
    def load(cls, folder: Path) -> "Keys":
        coordinator_public, _ = _read_pair(folder / f"{_COORDINATOR}.key", secret=False)
        return cls(folder.resolve(), coordinator_public, *_read_pair(folder / f"{_NODE}.key_secret", secret=True))

    def coordinator_secret(self) -> bytes:
        return _read_pair(self.folder / f"{_COORDINATOR}.key_secret", secret=True)[1]

    def callback(self, domain: str, key: bytes) -> bool:
        """Whether a peer's public ``key`` may join. pyzmq's authenticator calls this."""
        return key == self.node_public


def _read_pair(path: Path, secret: bool) -> tuple[bytes, bytes]:
    try:
        public, private = zmq.auth.load_certificate(path)
    except (OSError, ValueError):
        public, private = b"", None
    if len(public) != 40 or (secret and len(private or b"") != 40):
        raise InputError(f"{path} is missing or is no key; copy it from the folder that `coopsdr keys` made")
    return public, private or b""


def _new_socket(
    context: zmq.Context[zmq.Socket[bytes]], kind: int, address: Address, keys: Keys | None
) -> zmq.Socket[bytes]:
    if keys is None and not address.is_loopback():
        raise InputError(
            f"{address} is not a loopback address, so it needs keys: make them with `coopsdr keys DIR` "
            "and give --keys DIR"
        )
    socket = context.socket(kind)
    # Senders wait for credit, which bounds the queues. A full ZeroMQ queue would hold back the heartbeats.
    socket.hwm = 0
    socket.linger = 1000
    socket.maxmsgsize = MOST_MESSAGE_BYTES
    socket.heartbeat_ivl = 250
    socket.heartbeat_timeout = 1000 * SILENCE_SECONDS
    return socket


def has_message(socket: zmq.Socket[bytes]) -> bool:
    """``poll(0)`` builds a poller on every call, and the nodes ask a thousand times a second."""
    return socket.getsockopt(zmq.EVENTS) in _READABLE


def new_client(address: Address, keys: Keys | None) -> zmq.Socket[bytes]:
    """A DEALER that is ready to connect to ``address``."""
    socket = _new_socket(zmq.Context.instance(), zmq.DEALER, address, keys)
    if keys:
        socket.curve_serverkey = keys.coordinator_public
        socket.curve_publickey, socket.curve_secretkey = keys.node_public, keys.node_secret
    return socket


def connect(address: str, keys: Keys | None) -> zmq.Socket[bytes]:
    socket = new_client(Address.parse(address), keys)
    socket.connect(address)
    return socket


class Listener:
    """A bound ROUTER. With ``keys`` it admits only peers that hold the node key."""

    def __init__(self, address: Address, keys: Keys | None) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._authenticator: ThreadAuthenticator | None = None
        try:
            self.socket = _new_socket(self._context, zmq.ROUTER, address, keys)
            self.socket.router_mandatory = True
            if keys:
                self.socket.curve_secretkey, self.socket.curve_server = keys.coordinator_secret(), True
                self._authenticator = ThreadAuthenticator(self._context)
                self._authenticator.start()
                self._authenticator.configure_curve_callback("*", keys)
            self.socket.bind(f"tcp://{sockets.gethostbyname(address.host)}:{address.port or '*'}")
        except (zmq.ZMQError, OSError) as error:
            self.close()
            reason = os.strerror(error.errno or 0) if isinstance(error, zmq.ZMQError) else error.strerror
            raise RunError(f"cannot listen on {address}: {reason}; choose another with --listen") from None
        except InputError:
            self.close()
            raise
        self.address = Address.parse(self.socket.getsockopt_string(zmq.LAST_ENDPOINT))

    def send(self, peer: bytes, parts: list[bytes]) -> bool:
        """False if ``peer`` is no longer connected."""
        try:
            self.socket.send_multipart([peer, *parts])
        except zmq.ZMQError as error:
            if error.errno != zmq.EHOSTUNREACH:
                raise
            return False
        return True

    def close(self) -> None:
        if self._authenticator:
            self._authenticator.stop()
        self._context.destroy(linger=500)
