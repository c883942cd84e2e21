"""Every kernel is also plain Python, which a debugger can step through."""

import os
import subprocess
import sys

from tests.documents import ROOT

PROGRAM = """
import numpy as np
from tests.codes import added_codes
from tests.hop import decode, decoder_of, hop_of
from tests.receiver.wifi.test_wifi import WAVEFORM, psdu_of, transmit

FRAMES = [{"scheme": scheme} for scheme in
          ("delay-diversity", "convolutive", "alamouti", "dstbc", "space-frequency", "alamouti-ofdm", "plain")]
FRAMES += [{"scheme": "paired", "fec": "ldpc"}, {"scheme": "space-frequency", "fec": "convolutional"}]

def found(waveform, samples):
    decoder = decoder_of(waveform, cancel_tones=waveform.scheme == "alamouti")
    decoder.front_end.chunk = 2048  # Python is slow, and all the rest of a chunk is silence.
    (frame,) = decode(decoder, samples)
    assert len(frame.llrs()) == len(frame.bits)
    return frame

with added_codes():
    for frame in FRAMES:
        relays = 1 if frame["scheme"] == "plain" else 2
        air = {"snr_db": 30, "fading": "none"}
        hop = hop_of({"relays": relays, "frame": frame | {"payload_bytes": 8}, "air": air, "sweep": {"cfo": 0.05}})
        bits = hop.waveform.packet.pack(1, b"8 bytes!")
        assert np.array_equal(found(hop.waveform, hop.send(bits, 0).samples).bits, bits), frame
assert found(WAVEFORM, np.pad(transmit(psdu_of(20), 12), 100) + 1e-3).contents.crc_ok
"""


def test_one_frame_of_every_scheme_decodes_with_the_jit_off():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
