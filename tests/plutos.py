"""Virtual Plutos inside the test's own process, and airs whose flaws are switched on one at a time."""

import socket
import threading
from contextlib import contextmanager, suppress

import numpy as np

from coopsdr.air.process import warm_medium
from coopsdr.air.virtual import makes
from coopsdr.air.virtual.bench import LOCKSTEP
from coopsdr.air.virtual.server import serving
from coopsdr.testbed.config import build_experiment

FLAWLESS = {"air.snr_db": 60, "air.ppm": 0, "air.fading": "none", "air.phase_noise_deg": 0} | dict.fromkeys(
    ("air.dc_dbc", "air.lo_leakage_dbc", "air.image_dbc")
)


def tone(hertz, count, rate=1e6, amplitude=0.25):
    return (amplitude * np.exp(2j * np.pi * hertz / rate * np.arange(count))).astype(np.complex64)


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2) + 1e-20)


def peak_hz(samples, rate=1e6):
    spectrum = np.abs(np.fft.fft(samples * np.hanning(len(samples)), 4 * len(samples)))
    return np.fft.fftfreq(len(spectrum), 1 / rate)[spectrum.argmax()]


def new_bench(changes=None, pace=LOCKSTEP):
    experiment = build_experiment({}, changes)
    return makes.new_bench(experiment, warm_medium(experiment), pace)


@contextmanager
def plutos(changes=None, pace=LOCKSTEP):
    """The bench, and `radio` settings that lead to it."""
    bench = new_bench(changes, pace)
    with serving(bench) as uris:
        yield bench, build_experiment({}, changes).radio.with_uris(uris).model_copy(update={"backend": "pluto"})


def as_assignments(settings):
    return {"radio.backend": "pluto"} | {f"radio.nodes.{node}.uri": own.uri for node, own in settings.nodes.items()}


def address_of(uri):
    _, host, port = uri.split(":")
    return host, int(port)


@contextmanager
def dead_uri():
    """A loopback port that is held, and on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"ip:127.0.0.1:{holder.getsockname()[1]}"


class Cable:
    """Carries connections to a virtual Pluto until something happens to it."""

    def __init__(self, uri):
        self._far_end, self._ends, self._silent = address_of(uri), [], False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.uri = f"ip:127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def go_silent(self):
        self._silent = True

    def glitch(self):
        """Break the present connections. New ones work."""
        ends, self._ends = self._ends, []
        for end in ends:
            with end, suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        with self._listener, suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self.glitch()

    def _accept(self):
        with suppress(OSError):
            while True:
                ends = self._listener.accept()[0], socket.create_connection(self._far_end)
                self._ends += ends
                for pair in (ends, ends[::-1]):
                    pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._carry, args=pair, daemon=True).start()

    def _carry(self, origin, goal):
        with suppress(OSError):
            while data := origin.recv(2**17):
                if not self._silent:
                    goal.sendall(data)
            goal.shutdown(socket.SHUT_WR)
