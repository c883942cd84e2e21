"""A node's connection to the coordinator."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import TypeVar

import zmq
from zmq.utils.monitor import recv_monitor_message

from coopsdr._support.errors import InputError, RunError
from coopsdr.nodes import messages
from coopsdr.nodes.messages import Failed, Hello, Message, MessageError, Ping, Refused, Stop
from coopsdr.nodes.sockets import Address, Keys, has_message, new_client

_Expected = TypeVar("_Expected", bound=Message)

_FAREWELL_SECONDS = 0.5
_INSIST_SECONDS = 0.1


class Stopped(Exception):
    """The coordinator has ended the run."""


class Control:
    """Must be made in the main thread, which it interrupts with a RunError when the coordinator is gone."""

    def __init__(self, address: Address, keys: Keys | None) -> None:
        self.address, self.keys = address, keys
        self.socket = new_client(address, keys)
        self._trouble = "stopped by a signal"
        self._leaving = False
        self.interruption: RunError | None = None

    def join(self, node: str, patience: float | None) -> None:
        """``patience`` is how many seconds to wait for a coordinator to appear. None waits for ever."""
        for number in (signal.SIGALRM, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._interrupt)
        # Python prints an error that is raised inside a finaliser, and drops it. An interruption comes again anyway.
        show = sys.unraisablehook
        sys.unraisablehook = lambda dropped: None if isinstance(dropped.exc_value, RunError) else show(dropped)
        monitor = self.socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED)
        threading.Thread(target=self._watch, args=(monitor, patience), daemon=True).start()
        self.socket.connect(str(self.address))
        self.send(Hello(node=node))

    def send(self, message: Message, samples: bytes = b"") -> None:
        self.socket.send_multipart(messages.encode(message, samples))

    def receive(self, wait: bool = True) -> Message | None:
        """The next message, or None if there is none and ``wait`` is false."""
        while wait or has_message(self.socket):
            try:
                message, _ = messages.decode(self.socket.recv_multipart())
            except MessageError as error:
                raise RunError(f"cannot understand the coordinator: {error}") from None
            if isinstance(message, Refused):
                raise RunError(f"the coordinator refused this node: {message.reason}")
            if isinstance(message, Stop):
                raise Stopped
            if not isinstance(message, Ping):
                return message
        return None

    def expect(self, kind: type[_Expected]) -> _Expected:
        if not isinstance(message := self.receive(), kind):
            raise RunError(f"expected {kind.__name__} from the coordinator, not {type(message).__name__}")
        return message

    def wait_for_stop(self) -> None:
        """Leaving before the coordinator has read everything could lose the last message."""
        with suppress(Stopped, RunError):
            deadline = time.monotonic() + _FAREWELL_SECONDS
            while self.socket.poll(max(0, round(1000 * (deadline - time.monotonic())))):
                self.receive(wait=False)

    def leave(self) -> None:
        """Let no signal interrupt the clean-up that follows."""
        self._leaving = True
        signal.signal(signal.SIGALRM, signal.SIG_IGN)

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        """A library may swallow the error, as some do while they are imported, so it comes again until ``leave``."""
        signal.setitimer(signal.ITIMER_REAL, _INSIST_SECONDS, _INSIST_SECONDS)
        if not self._leaving and sys.exception() is None:
            self.interruption = RunError(self._trouble)
            raise self.interruption

    def _watch(self, monitor: zmq.Socket[bytes], patience: float | None) -> None:
        with monitor:
            if not monitor.poll(None if patience is None else round(1000 * patience)):
                self._trouble = f"no coordinator answers at {self.address}"
            elif recv_monitor_message(monitor)["event"] == zmq.EVENT_DISCONNECTED:
                self._trouble = f"the coordinator at {self.address} refused this node: " + (
                    "its keys are not the coordinator's; copy the folder that the coordinator gives as --keys"
                    if self.keys
                    else "it admits only nodes with its keys; give --keys DIR"
                )
            else:
                recv_monitor_message(monitor)
                self._trouble = "the coordinator is gone"
        signal.setitimer(signal.ITIMER_REAL, 1e-6, _INSIST_SECONDS)


@contextmanager
def joined(node: str, address: Address, keys: Keys | None, patience: float | None) -> Iterator[Control]:
    """Join a coordinator for the length of the block, and tell it why if the block fails."""
    control = Control(address, keys)
    try:
        control.join(node, patience)
        yield control
    except Stopped:
        pass
    except BaseException as raised:
        control.leave()
        # A library may have wrapped the interruption in an error of its own.
        error = control.interruption or raised
        known = isinstance(error, InputError | RunError)
        reason = str(error) if known else "interrupted" if isinstance(error, KeyboardInterrupt) else repr(error)
        # A socket whose key was refused has no peer left, and would wait for ever.
        control.socket.sndtimeo = 0
        with suppress(zmq.Again):
            control.send(Failed(reason=reason, bad_input=isinstance(error, InputError)))
        control.wait_for_stop()
        raise error from error.__cause__
    finally:
        control.leave()
        control.socket.close()
