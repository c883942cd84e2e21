"""What the soundings say of each radio and each link, and which gains would do better."""

import math
import statistics
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from coopsdr.nodes.names import AIR, DESTINATION, SOURCE, relay_number
from coopsdr.nodes.radios.pluto.limits import SAFE_TX_GAIN_DB, USB_SAMPLE_RATE, rx_gains_db
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.nodes.radios.soapy.terms import Range, safe_tx_gain_db
from coopsdr.receiver.decoder import decibels
from coopsdr.testbed.doctor.finding import Finding
from coopsdr.testbed.doctor.sounding import PROBES, Sounding

_USABLE_SNR_DB, _GOOD_SNR_DB, _AIMED_SNR_DB = 8, 14, 22
_AIMED_LEVEL_DB = -22
_MOST_CLIPPED = 0.1
_BLIND_STEP_DB = 10
_MOST_PPM_APART = 50
_MOST_SCATTER_SAMPLES = 0.1


class _Converter(NamedTuple):
    """Levels in dB of full scale."""

    own_noise: float
    lowest_noise: float
    aimed_noise: float
    lowest_level: float


_CONVERTERS = {12: _Converter(-74, -62, -52, -40), 8: _Converter(-50, -46, -42, -30)}
"""By their bits."""


def diagnose(settings: RadioSettings, soundings: Mapping[str, Sounding]) -> Iterator[Finding]:
    working = {node: sounding for node, sounding in soundings.items() if not sounding.trouble}
    links = [(sender, receiver) for sender in working for receiver in working if _is_used(settings, sender, receiver)]
    for node, sounding in soundings.items():
        if sounding.trouble:
            yield Finding.of_error(node, sounding.trouble)
            continue
        yield _streaming(settings, node, sounding)
        if node != DESTINATION or sounding.arrivals[node]:
            yield _calibration(node, sounding)
        if senders := [sender for sender, receiver in links if receiver == node]:
            yield from _level(settings, node, sounding, senders)
    for sender, receiver in links:
        for number, own in enumerate(antennas := [working[receiver], *working[receiver].further], 1):
            name = receiver if len(antennas) == 1 else f"antenna {number} of {receiver}"
            yield _link(settings, sender, working[sender], name, own)


def usb_load(settings: RadioSettings, nodes: list[str], antennas: int = 1) -> Iterator[Finding]:
    """Of Plutos. All receive, and all but the destination transmit. An ip: URI does not tell its controller."""
    streams: Counter[str] = Counter()
    for node in (node for node in nodes if not settings.is_soapy(node)):
        uri = settings.of(node).uri or ""
        bus = f"bus {uri.removeprefix('usb:').split('.')[0]}" if uri.startswith("usb:") else ""
        streams[bus] += antennas if node == DESTINATION else 2
    for bus, count in streams.items():
        load, where = count * settings.sample_rate, f"on {bus}" if bus else "if the radios share a controller"
        text = f"{count} streams need {load / 1e6:g} MS/s {where}, of about {USB_SAMPLE_RATE / 1e6:g} that one carries"
        fix = "spread the radios over controllers (`lsusb -t`) or hosts, or lower radio.sample_rate"
        yield Finding("warning", "USB", text, fix) if load > USB_SAMPLE_RATE else Finding("ok", "USB", text)


def _is_used(settings: RadioSettings, sender: str, receiver: str) -> bool:
    if settings.is_bridged:
        return (sender, receiver) == (AIR, AIR if settings.loops_back else DESTINATION)
    return sender != receiver and (sender == SOURCE or receiver == DESTINATION)


def _streaming(settings: RadioSettings, node: str, sounding: Sounding) -> Finding:
    rate = f"{sounding.sample_rate / 1e6:.2f} MS/s"
    if sounding.lost_blocks:
        return Finding(
            "FAILED",
            node,
            f"slipped in {sounding.lost_blocks} of {sounding.blocks} blocks, and sustained {rate}",
            "spread the radios over USB controllers, close other programs, raise radio.buffers or "
            "radio.buffer_samples, or lower radio.sample_rate",
        )
    if settings.is_real(node) and sounding.sample_rate < 0.9 * settings.hardware.sample_rate:
        return Finding(
            "warning",
            node,
            f"flagged no slips, but sustained only {rate}",
            "a virtual radio slows down with its host, which does no harm; on a real one, lower radio.sample_rate",
        )
    return Finding("ok", node, f"sustained {rate} for {sounding.blocks} blocks without slips")


def _calibration(node: str, sounding: Sounding) -> Finding:
    offsets = [arrival.offset for arrival in sounding.arrivals[node]]
    if sounding.about.get("timed"):
        delay = f"; its filters add {statistics.median(offsets):.2f} samples" if offsets else ""
        return Finding("ok", node, f"has timestamps, so it needs no self-calibration{delay}")
    if not offsets and not relay_number(node):
        return Finding("ok", node, "does not hear itself; only relays need self-calibration")
    if not offsets:
        return Finding(
            "warning",
            node,
            "does not hear itself, so without self-calibration only the destination's timing advance lines it up",
            "raise one of its gains, or couple its TX port to its RX port through 40 dB",
        )
    offset = statistics.median(offsets)
    scatter = statistics.median(abs(each - offset) for each in offsets)
    text = f"self-calibration finds its streams {offset:.2f} ± {scatter:.2f} samples apart"
    if scatter > _MOST_SCATTER_SAMPLES:
        return Finding("warning", node, text, "cure any slips first; then raise one of its gains")
    return Finding("ok", node, text)


def _level(settings: RadioSettings, node: str, sounding: Sounding, senders: list[str]) -> Iterator[Finding]:
    """Of what the radio must decode. Its own probes may clip, since it does not listen while it sends frames."""
    heard = [arrivals for sender in senders if (arrivals := sounding.arrivals[sender])]
    converter = _CONVERTERS[sounding.about.get("bits", 12)]
    noise_db = decibels(sounding.noise_power + 10 ** (converter.own_noise / 10))
    if not heard:
        if sounding.clipped_share:
            text = f"{sounding.clipped_share:.1%} of its samples are clipping"
            yield Finding("FAILED", node, text, _change_rx_gain(settings, node, sounding, -2 * _BLIND_STEP_DB))
        elif noise_db < converter.lowest_noise:
            text = f"hears hardly any noise ({noise_db:.0f} dBFS)"
            yield Finding(
                "warning", node, text, _change_rx_gain(settings, node, sounding, converter.aimed_noise - noise_db)
            )
        return
    level_db = decibels(sum(statistics.fmean(arrival.power for arrival in arrivals) for arrivals in heard))
    clipped = max(statistics.fmean(arrival.clipped for arrival in arrivals) for arrivals in heard)
    text = f"hears the others at {level_db:.0f} dBFS together, " + (
        f"with clipping in {clipped:.0%} of one's probes" if clipped else "without clipping"
    )
    if clipped > _MOST_CLIPPED:
        yield Finding(
            "FAILED", node, text, _change_rx_gain(settings, node, sounding, min(_AIMED_LEVEL_DB - level_db, -6))
        )
    elif level_db < converter.lowest_level and noise_db < converter.lowest_noise:
        change_db = min(_AIMED_LEVEL_DB - level_db, converter.aimed_noise - noise_db)
        yield Finding("warning", node, text, _change_rx_gain(settings, node, sounding, change_db))
    else:
        yield Finding("ok", node, text)


def _link(settings: RadioSettings, sender: str, senders_own: Sounding, receiver: str, sounding: Sounding) -> Finding:
    subject, arrivals = f"{sender} → {receiver}", sounding.arrivals[sender]
    # The direct link is measured only for comparison, and is often meant to be weak.
    needed = sender != SOURCE or not receiver.endswith(DESTINATION)
    if not arrivals:
        if not needed:
            return Finding("ok", subject, "not heard; the direct link is not needed")
        fix = f"check the path from TX on {sender} to RX on {receiver}; then "
        return Finding(
            "FAILED", subject, "not heard", fix + _raise_tx_gain(settings, sender, senders_own, _BLIND_STEP_DB)
        )
    snr_db = decibels(statistics.fmean(arrival.snr for arrival in arrivals))
    cfo_hz = statistics.median(arrival.cfo for arrival in arrivals) * settings.hardware.sample_rate
    ppm = 1e6 * cfo_hz / settings.carrier
    text = f"SNR {snr_db:.1f} dB, {len(arrivals)} of {PROBES} probes, crystals {ppm:+.2f} ppm apart ({cfo_hz:+,.0f} Hz)"
    if needed and snr_db < _GOOD_SNR_DB:
        fix = _raise_tx_gain(settings, sender, senders_own, _AIMED_SNR_DB - snr_db)
        return Finding("FAILED" if snr_db < _USABLE_SNR_DB else "warning", subject, text, fix)
    if abs(ppm) > _MOST_PPM_APART:
        return Finding("warning", subject, text, "one is beyond ±25 ppm; let both warm up, or correct its crystal")
    return Finding("ok", subject, text)


def _change_rx_gain(settings: RadioSettings, node: str, sounding: Sounding, change_db: float) -> str:
    now_db = sounding.about.get("rx_gain_db", settings.gains_db(node)[1])
    low, high = sounding.about.get("rx_gain_range_db") or rx_gains_db(settings.carrier)
    if abs((gain_db := min(max(round(now_db + change_db), math.ceil(low)), math.floor(high))) - now_db) < 1:
        return f"its receive gain is at its limit, so {'add' if change_db < 0 else 'take out'} attenuation"
    return f"--set radio.nodes.{node}.rx_gain_db={gain_db}"


def _raise_tx_gain(settings: RadioSettings, node: str, sounding: Sounding, change_db: float) -> str:
    now_db, scale = sounding.about.get("tx_gain_db", settings.gains_db(node)[0]), sounding.about.get("tx_gain_range_db")
    safe_db = math.floor(safe_tx_gain_db(Range(*scale))) if scale else SAFE_TX_GAIN_DB
    if (gain_db := min(math.ceil(now_db + change_db), safe_db)) <= now_db:
        return f"{node} is as loud as is safe, so take out attenuation or move the radios closer"
    return f"--set radio.nodes.{node}.tx_gain_db={gain_db}"
