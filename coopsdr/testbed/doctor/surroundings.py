"""Listens while no frames are sent: for what else is in the band, and for the carrier that each transmitter leaks."""

import math
import statistics
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Samples
from coopsdr.nodes.radios.band import ISM_BANDS
from coopsdr.nodes.radios.pluto.device import Device
from coopsdr.nodes.radios.pluto.limits import CARRIERS
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.receiver.decoder import decibels
from coopsdr.testbed.doctor.finding import Finding
from coopsdr.testbed.doctor.sounding import Sounding

_BLOCK = 32768
_CANDIDATES = 16
# Few countries open the top of the 2.4 GHz ISM band to radio links.
_HIGHEST_SUGGESTION = 2483.5e6
_LOOK_SECONDS, _MOST_BLOCKS = 0.12, 16
"""Longer than the 102 ms between a Wi-Fi access point's beacons."""
_BUSY_DB, _TONE_DB, _NOTABLE_DB, _NOTABLE_SHARE = 6, 15, 1, 0.005
_MOST_LEAK_DBC = -30
_LEAK_REACH_HZ = 500
"""How far a crystal may have moved the carrier since the probes."""


class Look(NamedTuple):
    """What a radio hears on one carrier."""

    carrier: float
    power_dbfs: float
    busy_share: float
    """Of the time, in which bursts raise the power."""
    tone_hz: float | None
    """The strongest steady tone, against the carrier."""


def survey(settings: RadioSettings, device: Device) -> list[Look]:
    """The configured carrier, and then others across its band. Every transmitter must be off."""
    carrier, rate = settings.carrier, settings.sample_rate
    around = max(carrier - 8 * rate, CARRIERS[0]), min(carrier + 8 * rate, CARRIERS[1])
    low, high = next((band for band in ISM_BANDS if band[0] <= carrier <= band[1]), around)
    low, high = low + rate, (min(high, _HIGHEST_SUGGESTION) if low < _HIGHEST_SUGGESTION else high) - rate
    count = max(min(_CANDIDATES, math.floor((high - low) / rate) + 1), 0)
    blocks = min(math.ceil(_LOOK_SECONDS * rate / _BLOCK), _MOST_BLOCKS)
    carriers = [carrier, *np.round(np.linspace(low, high, count), -4).tolist()]
    return [_look(each, device.capture(each, blocks, _BLOCK), rate) for each in carriers]


def _look(carrier: float, samples: Samples, rate: float) -> Look:
    samples = samples - samples.mean()
    powers = np.mean(np.abs(samples.reshape(-1, 64)) ** 2, axis=1)
    spectrum = _spectrum(samples)
    tone = np.fft.fftfreq(_BLOCK, 1 / rate)[spectrum.argmax()]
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


def leaks(
    settings: RadioSettings, devices: Mapping[str, Device], soundings: Mapping[str, Sounding], senders: list[str]
) -> Iterator[Finding]:
    """A radio's own leak falls on its DC, so each is measured by the one that heard its probes best."""
    for node in senders:
        heard = {other: soundings[other].arrivals[node] for other in devices if other != node}
        heard = {other: arrivals for other, arrivals in heard.items() if arrivals}
        if not heard:
            continue
        listener = max(heard, key=lambda other: statistics.fmean(arrival.snr for arrival in heard[other]))
        cfo = statistics.median(arrival.cfo for arrival in heard[listener])
        reach = math.ceil(_LEAK_REACH_HZ / settings.sample_rate * _BLOCK) + 2
        if abs(cfo) * _BLOCK < reach + 2:
            yield Finding("ok", node, f"its carrier leak cannot be told from the DC of {listener}")
            continue
        devices[node].key(True)
        spectrum = _spectrum(devices[listener].capture(settings.carrier, _MOST_BLOCKS, _BLOCK))
        devices[node].key(False)
        near = spectrum.take(round(cfo * _BLOCK) + np.arange(-8 * reach, 8 * reach + 1), mode="wrap")
        lines = np.convolve(near - np.median(near), np.ones(3), "same")[7 * reach : 9 * reach + 1]
        # Noise moves the sum of three bins by about half of one bin's mean.
        least, frames = 3 * np.median(near), statistics.fmean(arrival.power for arrival in heard[listener])
        leak_dbc = decibels(float(max(lines.max(), least)) / frames)
        text = f"its carrier leaks at {'' if lines.max() > least else 'less than '}{leak_dbc:.0f} dBc"
        if lines.max() > least and leak_dbc > _MOST_LEAK_DBC:
            yield Finding("warning", node, text, "receivers cancel it; to be clear of it, set radio.offset_tuning")
        else:
            yield Finding("ok", node, text)


def _spectrum(blocks: Samples) -> Floats:
    """The bins add up to the power."""
    window = np.hanning(_BLOCK)
    return np.mean(np.abs(np.fft.fft(blocks * window)) ** 2, axis=0) / (_BLOCK * np.sum(window**2))
