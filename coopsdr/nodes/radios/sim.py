"""The simulated radio: two streams of 12-bit samples to and from the air process.

The node sends [OPEN, its name, its duties] and then [BLOCK, samples] for each block, where no samples mean silence.
The air sends [BLOCK or LOST, samples], one antenna after another. Every block that a node writes also lets the air
send one more.
"""

import numpy as np
import zmq

from coopsdr._support.arrays import Samples
from coopsdr.nodes.radios.base import Block, Duties, dequantise, quantise
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.nodes.sockets import Keys, connect

OPEN, BLOCK, LOST = b"open", b"block", b"lost"


class SimRadio:
    def __init__(self, settings: RadioSettings, node: str, duties: Duties, address: str, keys: Keys | None) -> None:
        tx_gain_db, rx_gain_db = settings.gains_db(node)
        self.description = {"model": "simulated", "tx_gain_db": tx_gain_db, "rx_gain_db": rx_gain_db}
        self._silence = np.zeros(duties.shape(settings.buffer_samples), np.complex64)
        self._transmit = duties.transmit
        self._socket: zmq.Socket[bytes] = connect(address, keys)
        self._socket.send_multipart([OPEN, node.encode(), bytes([duties.transmit, duties.listen])])
        for _ in range(0 if duties.transmit else settings.buffers):
            self._socket.send_multipart([BLOCK, b""])

    def read(self) -> Block:
        kind, data = self._socket.recv_multipart()
        if not self._transmit:
            self._socket.send_multipart([BLOCK, b""])
        samples = dequantise(np.frombuffer(data, "<i2")).reshape(self._silence.shape) if data else self._silence
        return Block(samples, kind == LOST)

    def write(self, samples: Samples) -> None:
        self._socket.send_multipart([BLOCK, quantise(samples).astype("<i2").tobytes() if samples.any() else b""])

    def line_up(self) -> None:
        """The air flags every loss, and has lined the streams up already."""

    def close(self) -> None:
        self._socket.close(linger=0)
