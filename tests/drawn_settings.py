"""Draws a config from the whole legal space, and holds blind reception against true values on it at 35 dB.

A feature that adds a key to the air, the frame or the receiver adds it to ``_draw``.
"""

import contextlib
import re
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

import examples.phase_roll
import examples.quasi_orthogonal  # noqa: F401
from coopsdr._support.errors import InputError
from coopsdr.testbed.config import load_experiment
from coopsdr.testbed.sweep.bench import Bench
from coopsdr.testbed.sweep.network_bench import NetworkBench

SCHEMES = ("delay-diversity", "convolutive", "alamouti", "dstbc", "space-frequency", "alamouti-ofdm")
USERS_CODES = ("phase-roll", "quasi-orthogonal")
RAYS = (
    "[{}]",
    "[{},{delay_samples: 2}]",
    "[{},{delay_samples: 0.7, power_db: -3},{delay_samples: 3.4, power_db: -8}]",
    "[{power_db: -6},{delay_samples: 1.5},{delay_samples: 5, power_db: -10}]",
)
# The limits of a frame's layout.
_EXCUSES = re.compile("doppler_hz|echoes arrive|frame.training=spread")
# A rate is too high once so many losses would come by chance less often than this.
_CHANCE = 1e-3
_MOST_FRAMES, _MOST_SAMPLES, _FIRST_FRAMES = 200, 4e6, 12


class Verdict(NamedTuple):
    settings: list[str]
    frames: int
    blind: int
    """Frames lost."""
    true: int
    warnings: list[str]

    @property
    def is_behind(self):
        """Whether the blind PER is over 1.5 times that of true values plus 2 %, beyond chance."""
        return _exceeds(self.blind, self.frames, 1.5 * self.true / self.frames + 0.02)


def _exceeds(lost, frames, rate):
    return binom.sf(lost - 1, frames, min(rate, 1)) < _CHANCE


def _draw(generator):
    def one_of(*values):
        return values[generator.integers(len(values))]

    keys = {
        "frame.scheme": one_of(*SCHEMES, *USERS_CODES),
        "relays": generator.integers(1, 9),
        "antennas": one_of(1, 1, 1, 1, 2, 2, generator.integers(3, 9)),
        "frame.modulation": one_of("bpsk", "qpsk", "8psk", "16qam"),
        "frame.fec": one_of("none", "ldpc", "convolutional"),
        "frame.payload_bytes": round(65535 ** generator.uniform() ** one_of(1, 1.5)),
        "relay.protocol": one_of("decode", "decode", "decode", "amplify", "select"),
        "air.fading": one_of("rayleigh", "rayleigh", "rician", "none"),
        "air.rays": one_of(*RAYS),
        "air.doppler_hz": one_of(0, round(300 ** generator.uniform())),
        "air.snr_db": 35,
        "relay.carrier": "locked",
        "seed": generator.integers(2**31),
    }
    if keys["relay.protocol"] == "amplify":
        keys["frame.scheme"] = "delay-diversity"
    if keys["frame.scheme"].startswith("alamouti"):
        keys["relays"] = 2
    elif keys["frame.scheme"] != "space-frequency":
        keys["relay.carrier"] = one_of("free", "locked")
    if keys["frame.fec"] != "none":
        keys["frame.fec_rate"] = one_of("1/2", "2/3", "3/4", "5/6")
    if keys["relay.protocol"] != "decode":
        keys["sweep.hops"] = 2
    return [f"{key}={value}" for key, value in keys.items()]


def draw(seed):
    """Assignments that the config accepts."""
    generator = np.random.default_rng(seed)
    while True:
        with contextlib.suppress(InputError):
            load_experiment(None, settings := _draw(generator))
            return settings


def bench_of(rows):
    return NetworkBench(rows) if rows[0].sweep.hops == 2 else Bench(rows)


def judge(settings):
    """It sends a few frames, and more for as long as blind reception is losing more than true values."""
    rows = [load_experiment(None, [*settings, f"sweep.parameters='{known}'"]) for known in ("estimated", "true")]
    bench = bench_of(rows)
    most = min(max(_MOST_SAMPLES / bench.waveform.length / rows[0].relays / rows[0].antennas, 3), _MOST_FRAMES)
    verdict = Verdict(settings, 0, 0, 0, [warning for warning in rows[0].hop_warnings() if _EXCUSES.search(warning)])
    while True:
        trials = range(verdict.frames, max(2 * verdict.frames, min(_FIRST_FRAMES, round(most / 16) + 1)))
        blind, true = (np.count_nonzero(row.bit_errors) for row in bench.block(0, trials).rows)
        verdict = verdict._replace(frames=trials.stop, blind=verdict.blind + blind, true=verdict.true + true)
        if verdict.is_behind or verdict.blind <= 1.5 * verdict.true + 0.02 * verdict.frames or verdict.frames >= most:
            return verdict
