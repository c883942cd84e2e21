"""The real AD936x recordings, and sums of two of them."""

import json

import numpy as np

from coopsdr.waveform.resample import resample

_LEAD, _LENGTH, _FRAME = 96, 1312, 1120


class Recordings:
    """One folder of recordings of a `plain` frame, with its `facts.json`."""

    def __init__(self, folder):
        facts = json.loads((folder / "facts.json").read_text())
        self.folder, self.frame, self.files, self.rate = folder, facts["frame"], facts["files"], facts["sample_rate"]
        payload = np.frombuffer(bytes.fromhex(facts["payload_hex"]), np.uint8)
        self.bits = np.unpackbits(payload, count=self.frame["payload_bits"])

    def samples(self, name):
        kind = "<i2" if name.endswith("ci16") else "<f4"
        return np.fromfile(self.folder / name, kind).astype(np.float32).view(np.complex64)


def random_sum(recordings, generator):
    """Two recordings 0.75 to 2 symbols, ±3 dB and up to 0.25 symbol rates apart, and their CFOs in Hz.

    One sum in five has no gap between its CFOs, and one a tenth of the range.
    """
    names = generator.choice([name for name in recordings.files if name.startswith("qpsk")], 2, replace=False)
    gap = generator.uniform(-0.25, 0.25) * generator.choice([0, 0.1, 1, 1, 1]) * recordings.rate / 8
    cfos = recordings.files[names[0]]["cfo_hz"] + np.array([0, gap])
    gains = 1, 10 ** (generator.uniform(-3, 3) / 20) * np.exp(2j * np.pi * generator.random())
    total = np.zeros(_LENGTH, complex)
    for name, cfo, gain, delay in zip(names, cfos, gains, (0, generator.uniform(6, 16)), strict=True):
        samples, facts = recordings.samples(name), recordings.files[name]
        start = int(facts["first_symbol_sample"])
        moved = resample(samples, start - _LEAD - delay, 1, _LENGTH) / samples[start : start + _FRAME].std()
        total += gain * moved * np.exp(2j * np.pi * (cfo - facts["cfo_hz"]) / recordings.rate * np.arange(_LENGTH))
    return total, cfos


def is_separated(recordings, frames, cfos):
    """Whether there is one frame, with no bit error and both CFOs within 500 Hz."""
    found = [sorted(link.cfo * recordings.rate for link in frame.links) for frame in frames]
    whole = len(frames) == 1 and np.array_equal(frames[0].bits, recordings.bits) and len(found[0]) == 2
    return whole and np.abs(np.sort(cfos) - found[0]).max() < 500
