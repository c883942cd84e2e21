"""What is heard while no frames are sent: what else is in the band, and the carrier that each transmitter leaks."""

import math
import statistics
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.nodes.names import DESTINATION
from coopsdr.nodes.radios.band import ISM_BANDS
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.receiver.decoder import decibels
from coopsdr.testbed.doctor.finding import Finding
from coopsdr.testbed.doctor.sounding import SPECTRUM_SAMPLES, Sounding, spectrum_of

_CANDIDATES = 16
# Few countries open the top of the 2.4 GHz ISM band to radio links.
_HIGHEST_SUGGESTION = 2483.5e6
_LOOK_SECONDS, _MOST_BLOCKS = 0.12, 16
"""Longer than the 102 ms between a Wi-Fi access point's beacons."""
_BUSY_DB, _TONE_DB, _NOTABLE_DB, _NOTABLE_SHARE = 6, 15, 1, 0.005
_MOST_LEAK_DBC = -30
_LEAK_REACH_HZ = 200
"""How far the probes' estimate of a carrier may be off."""


class Tuner(Protocol):
    sample_rate: float

    @property
    def carriers(self) -> tuple[float, float]: ...

    def capture(self, carrier: float, blocks: int, samples: int) -> Samples: ...


class Look(NamedTuple):
    """What a radio hears on one carrier."""

    carrier: float
    power_dbfs: float
    busy_share: float
    """Of the time, in which bursts raise the power."""
    tone_hz: float | None
    """The strongest steady tone, against the carrier."""


def survey(carrier: float, device: Tuner) -> list[Look]:
    """The configured carrier, and then others across its band. Every transmitter must be off."""
    rate, (lowest, highest) = device.sample_rate, device.carriers
    around = max(carrier - 8 * rate, lowest), min(carrier + 8 * rate, highest)
    low, high = next((band for band in ISM_BANDS if band[0] <= carrier <= band[1]), around)
    low, high = low + rate, (min(high, _HIGHEST_SUGGESTION) if low < _HIGHEST_SUGGESTION else high) - rate
    count = max(min(_CANDIDATES, math.floor((high - low) / rate) + 1), 0)
    blocks = min(math.ceil(_LOOK_SECONDS * rate / SPECTRUM_SAMPLES), _MOST_BLOCKS)
    carriers = [carrier, *np.round(np.linspace(low, high, count), -4).tolist()]
    return [_look(each, device.capture(each, blocks, SPECTRUM_SAMPLES), rate) for each in carriers]


def _look(carrier: float, samples: Samples, rate: float) -> Look:
    samples = samples - samples.mean()
    powers = np.mean(np.abs(samples.reshape(-1, 64)) ** 2, axis=1)
    spectrum = spectrum_of(samples)
    tone = np.fft.fftfreq(SPECTRUM_SAMPLES, 1 / rate)[spectrum.argmax()]
    stands_out = spectrum.max() > 10 ** (_TONE_DB / 10) * np.median(spectrum)
    busy = np.mean(powers > 10 ** (_BUSY_DB / 10) * np.quantile(powers, 0.1))
    return Look(carrier, decibels(float(powers.mean())), float(busy), float(tone) if stands_out else None)


def judge_band(node: str, looks: list[Look]) -> Finding:
    own, best = looks[0], min(looks, key=lambda look: (look.busy_share > _NOTABLE_SHARE, look.power_dbfs))
    text = f"with all transmitters off, {node} hears {own.power_dbfs:.0f} dBFS at {own.carrier / 1e6:g} MHz"
    text += f", with bursts {own.busy_share:.1%} of the time" if own.busy_share else ", with no bursts"
    text += "" if own.tone_hz is None else f" and a tone at {own.tone_hz / 1e3:+.1f} kHz"
    if own.busy_share <= _NOTABLE_SHARE and own.power_dbfs < best.power_dbfs + _NOTABLE_DB:
        return Finding("ok", "band", f"{text}; none of {len(looks) - 1} other carriers is clearly quieter")
    if own.power_dbfs < best.power_dbfs + _NOTABLE_DB and best.busy_share > _NOTABLE_SHARE:
        return Finding("warning", "band", text, "no carrier nearby is quiet; use cables or another band")
    text += f"; {best.carrier / 1e6:g} MHz is {own.power_dbfs - best.power_dbfs:.0f} dB quieter"
    return Finding("warning", "band", text, f"--set radio.carrier={best.carrier / 1e6:g}e6")


def leaks(settings: RadioSettings, soundings: Mapping[str, Sounding]) -> Iterator[Finding]:
    """A radio's own leak falls on its DC, so each is measured by the one that heard its probes best."""
    reach = math.ceil(_LEAK_REACH_HZ / settings.sample_rate * SPECTRUM_SAMPLES) + 2
    for node in (node for node in soundings if node != DESTINATION):
        heard = {other: each.arrivals[node] for other, each in soundings.items() if other != node}
        if not (heard := {other: arrivals for other, arrivals in heard.items() if arrivals}):
            continue
        listener = max(heard, key=lambda other: statistics.fmean(arrival.snr for arrival in heard[other]))
        sounding = soundings[listener]
        bins = {
            sender: round(SPECTRUM_SAMPLES * statistics.median(arrival.cfo for arrival in arrivals))
            for sender, arrivals in sounding.arrivals.items()
            if arrivals
        }
        rivals = {f"the DC of {listener}": 0} | {
            f"that of {each}": bins[each] for each in bins.keys() - {node, listener}
        }
        if rival := next((name for name, place in rivals.items() if abs(place - bins[node]) < reach + 4), None):
            yield Finding("ok", node, f"its carrier leak cannot be told from {rival}")
            continue
        near = sounding.spectrum.take(bins[node] + np.arange(-8 * reach, 8 * reach + 1), mode="wrap")
        lines = np.convolve(near - np.median(near), np.ones(3), "same")[7 * reach : 9 * reach + 1]
        # Noise moves the sum of three bins by less than half of one bin's mean.
        least, frames = 3 * np.median(near), statistics.fmean(arrival.power for arrival in heard[listener])
        leak_dbc = decibels(float(max(lines.max(), least)) / frames)
        text = f"its carrier leaks at {'' if lines.max() > least else 'less than '}{leak_dbc:.0f} dBc"
        if lines.max() > least and leak_dbc > _MOST_LEAK_DBC:
            yield Finding("warning", node, text, "receivers cancel it; to be clear of it, set radio.offset_tuning")
        else:
            yield Finding("ok", node, text)
