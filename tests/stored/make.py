"""Makes samples of what users store, all simulated: python -m tests.stored.make tests/stored/version-N

Never remake or edit a folder that was released. It stands for what users have stored. A new one gets the recordings
that no earlier one has. Folders 1 and 2 are both of format version 1.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.cli import coopsdr

LDPC = {"frame.fec": "ldpc", "frame.payload_bytes": 30}
RECORDINGS = {
    "ldpc": ("delay-diversity", LDPC),
    "convolutional": ("delay-diversity", LDPC | {"frame.fec": "convolutional", "frame.fec_rate": "3/4"}),
    "dstbc-ldpc": ("dstbc", LDPC),
    "space-frequency-ldpc": ("space-frequency", LDPC),
    "delay-diversity": ("delay-diversity", {}),
    "delay-diversity-8": ("delay-diversity", {"relays": 8, "frame.modulation": "8psk", "frame.payload_bytes": 30}),
    "space-frequency": ("space-frequency", {}),
    "space-frequency-3": ("space-frequency", {"relays": 3, "frame.payload_bytes": 30}),
    "space-frequency-4": ("space-frequency", {"relays": 4, "frame.payload_bytes": 30}),
    "alamouti-ofdm": ("alamouti-ofdm", {"frame.modulation": "16qam"}),
    "dstbc": ("dstbc", {}),
    "dstbc-dense": ("dstbc", {"relays": 4, "frame.code": "dense", "frame.payload_bytes": 17}),
    "convolutive": ("convolutive", {}),
    "alamouti": ("alamouti", {"frame.modulation": "bpsk", "frame.payload_bytes": 30}),
    "plain": ("delay-diversity", {"relays": 1, "frame.scheme": "plain", "frame.payload_bytes": 30}),
}
RUN = {"air.snr_db": 45, "radio.buffer_samples": 1024, "relay.turnaround_ms": 24, "frame.payload_bytes": 32}
RUN |= {"relay.protocol": "amplify", "receiver.combine": True}
SWEEP = {
    "sweep.hops": 2,
    "receiver.combine": True,
    "sweep.max_frames": 25,
    "sweep.workers": 0,
    "sweep.over": "{air.snr_db: [10, 20]}",
}


def make_recording(stem, config, settings):
    """The sum of two exported frames, each relay with its own gain and CFO."""
    with tempfile.TemporaryDirectory() as scratch:
        coopsdr("export", config, "--out", scratch, settings=settings | {"frames": 2})
        sent = [np.fromfile(path, "<c8") for path in sorted(Path(scratch).glob("*.sigmf-data"))]
        meta = json.loads(Path(scratch, "relay-1.sigmf-meta").read_text())
    times = np.arange(len(sent[0]))
    total = sum(0.8**k * samples * np.exp(1j * k * (1 + 0.004 * times)) for k, samples in enumerate(sent))
    values = total.view(float) + 0.003 * np.random.default_rng(1).standard_normal(2 * len(total))
    np.rint(1000 * values).astype("<i2").tofile(stem.with_suffix(".sigmf-data"))
    del meta["global"]["core:sha512"]
    meta["global"] |= {"core:datatype": "ci16_le", "core:description": "A simulated sum of the relays' frames"}
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(meta) + "\n")


def main(folder):
    (folder / "recordings").mkdir(parents=True)
    for name, (config, settings) in RECORDINGS.items():
        if not any(folder.parent.glob(f"version-*/recordings/{name}.sigmf-meta")):
            make_recording(folder / "recordings" / name, config, settings)
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "note.txt").write_text("Relays that decode a frame send it on at the same moment.\n" * 2)
        coopsdr("run", "--send", Path(scratch, "note.txt"), "--out", folder / "run", settings=RUN)
    coopsdr("sweep", "--out", folder / "sweep", settings=SWEEP)
    for made in (folder / "run", folder / "sweep"):
        shutil.rmtree(made / "figures")
        for path in (made / "report.html", *made.glob("*.log")):
            path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
