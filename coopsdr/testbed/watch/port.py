"""Where the live view listens. It imports little, because a run opens the port for it."""

import errno
import socket

from coopsdr._support.errors import InputError

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8350


def listen(port: int | None = None) -> socket.socket:
    """By default on the usual port, or on any if that is taken."""
    try:
        return socket.create_server((LOOPBACK, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return listen(0)
        reason = "another program has taken it" if error.errno == errno.EADDRINUSE else "it is not ours to use"
        raise InputError(f"--port: cannot listen on port {port}: {reason}; name another, or leave --port out") from None


def address_of(listener: socket.socket) -> str:
    return f"http://{LOOPBACK}:{listener.getsockname()[1]}/"
