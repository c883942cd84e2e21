"""The losses that a config foretells on the relays' hop, each with the key that mends it.

The limits are where the default receivers, at 35 dB and with QPSK, begin to lose one frame in ten.
"""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from coopsdr.air.settings import OneLink
from coopsdr.air.world import World
from coopsdr.nodes.fading import Propagation
from coopsdr.nodes.names import DESTINATION, SOURCE, node_names
from coopsdr.testbed.config.tolerance import harmless_share, needed_snr_db, timing_faults
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.dstbc import Dstbc
from coopsdr.waveform.ofdm.base import Ofdm
from coopsdr.waveform.ofdm.cooperative import Cooperative
from coopsdr.waveform.schemes import DEFAULT_SCHEME
from coopsdr.waveform.slotted import Slotted

_QPSK_NEEDS_DB = 10.7
# The Doppler that can be followed from one pilot to the next, and without pilots on the decisions.
_DOPPLER_CYCLES_PER_GAP, _DOPPLER_CYCLES_PER_SYMBOL = 0.2, 5e-4
# Echoes that fade one by one: the paths that a burst of pilots and one of `dstbc` tell apart, and the cycles that a
# frame without pilots may last.
_PATHS_PER_PILOT, _PATHS_PER_BURST, _ECHO_CYCLES_PER_FRAME = 4, 1.3, 0.25
_LINEWIDTH_CYCLES_PER_SYMBOL, _LINEWIDTH_CYCLES_PER_OFDM_ROW = 6e-5, 1.6e-3
_PHASE_NOISE_DEG, _IMAGE_DBC, _TONE_DB, _CANCELLED_TONE_DB = 5.5, -22, -28, 0
_BLIND_TO_CFOS = re.compile(
    r"single-cfo|conventional|dfe-matched|recursive-mmse|direct|complete-mmse|shift|m-fft|(shift-|m-fft-)?q-tap(-\d+)?"
    r"|block-mmse|delays-first-\d+"
)
_HARMLESS_CFO_SPREAD, _HARMLESS_HITS = 1e-4, 0.05

# Without pilots: the longest frame that the slots alone serve, and the relays from which a dense constellation suffers.
_UNTRACKED_SYMBOLS, _MANY_RELAYS = 128, 5


def carrier_spread(world: World, waveform: Waveform) -> float:
    """How far apart the relays' carriers can lie, in cycles per sample."""
    offsets = [world.relay.offset(relay) / waveform.samples_per_symbol for relay in range(1, world.relays + 1)]
    free = world.relay.carrier == "free" and world.relays > 1 and not world.amplifies
    return max(offsets) - min(offsets) + (_crystal_spread(world) if free else 0)


def _crystal_spread(world: World) -> float:
    return 2e-6 * world.air.ppm * world.radio.carrier / world.radio.sample_rate


def carrier_warnings(world: World, waveform: Waveform) -> Iterator[str]:
    if not world.amplifies:
        yield from world.frame.warnings(world.relays, carrier_spread(world, waveform))
    crystals, half_band = _crystal_spread(world), 0.6 / world.frame.samples_per_symbol
    offset = max(abs(world.relay.offset(k + 1)) for k in range(world.relays)) / waveform.samples_per_symbol
    if crystals + half_band > 0.5:
        yield (
            f"crystals within ±{world.air.ppm:g} ppm can move a frame out of the band that a radio hears: "
            "raise radio.sample_rate or frame.samples_per_symbol, or lower radio.carrier"
        )
    elif offset and crystals + offset + (0.1 if isinstance(waveform, Ofdm) else half_band - 0.15) > 0.5:
        yield "relay.offsets can move a frame out of the band that a radio hears: bring them nearer to 0"


def protocol_warnings(world: World) -> Iterator[str]:
    if world.amplifies and world.frame.scheme != DEFAULT_SCHEME:
        yield f"amplifying relays send on the source's own frames, so frame.scheme: {world.frame.scheme} has no part"
    if world.amplifies and len({world.relay.offset(relay + 1) for relay in range(world.relays)}) > 1:
        yield "amplified copies are decoded as one link, so relay.offsets that differ will cost frames: remove them"


def timing_warnings(world: World, waveform: Waveform) -> list[str]:
    """Ranging takes out the links' own delays."""
    emulated = world.emulate.rays
    arrivals = {
        relay: [
            (
                world.relay.delay_samples(relay) + own.delay_samples + ray.delay_samples,
                10 ** ((own.power_db + ray.power_db) / 10),
            )
            for own in emulated
            for ray in link.rays
        ]
        for relay, link in enumerate(_links(world), 1)
    }
    return timing_faults(waveform, world.receiver, arrivals)


def receiver_warnings(world: World, waveform: Waveform) -> Iterator[str]:
    """A baseline is there to lose frames, but a run that was given one should say so."""
    name, remedy = world.receiver.detector or "", f"set receiver.detector={waveform.default_detector}"
    apart = carrier_spread(world, waveform) * waveform.samples_per_symbol > _HARMLESS_CFO_SPREAD
    if apart and _BLIND_TO_CFOS.fullmatch(name) and name != waveform.default_detector:
        yield f"detector {name} leaves errors at any SNR while the relays' carriers differ: {remedy}"
    if name == "robust-mmse" and any(len(link.rays) > 1 for link in (world.emulate, *_links(world))):
        yield f"detector {name} loses frames to echoes: {remedy}"


def training_warnings(world: World, waveform: Waveform) -> Iterator[str]:
    if isinstance(waveform, Slotted) and not waveform.has_pilots:
        if world.receiver.tracker == "none" and waveform.data_symbols > _UNTRACKED_SYMBOLS:
            yield "with receiver.tracker none the slots alone lose hold of the links' phases: set frame.training=spread"
        elif waveform.relays >= _MANY_RELAYS and len(waveform.constellation.points) > 4:
            yield f"with {world.relays} relays a link drifts between its slot and the data: set frame.training=spread"


def fading_warnings(world: World, waveform: Waveform) -> Iterator[str]:
    sections: dict[str, Sequence[Propagation]] = {"air": _links(world), "emulate": [world.emulate]}
    doppler, section = max(
        (link.doppler_hz * (link.fading != "none"), name) for name, links in sections.items() for link in links
    )
    if isinstance(waveform, Ofdm) and len(world.emulate.rays) > 1 and world.emulate.fading == "none":
        yield "emulate.rays that never fade can notch the same tones of every frame: set emulate.fading"
    cycles = _most_doppler(waveform, max(len(link.rays) for link in sections[section]))
    # A lone link passes through nulls, where its phase jumps.
    cycles /= 2 if world.relays == 1 else 1
    if doppler > (most := cycles * world.radio.sample_rate * 10 ** (_leeway_db(waveform) / 20)):
        limit = f"{section}.doppler_hz above about {_rough(most)}"
        yield f"with {limit}, the links fade too fast to follow: {quicker(waveform)}"


def _most_doppler(waveform: Waveform, rays: int) -> float:
    """In cycles per sample, for links of so many ``rays``."""
    if isinstance(waveform, Cooperative):
        return float(_DOPPLER_CYCLES_PER_GAP / (np.diff(waveform.pilot_rows).max() * waveform.row_length))
    if not isinstance(waveform, Dstbc) and not (isinstance(waveform, Slotted) and waveform.has_pilots):
        tracked = _DOPPLER_CYCLES_PER_SYMBOL / waveform.samples_per_symbol
        return tracked if rays == 1 else min(tracked, _ECHO_CYCLES_PER_FRAME / waveform.length)
    gap = np.diff(np.flatnonzero(waveform.training.any(axis=0)), append=waveform.symbols).max()
    crowding = waveform.relays * rays / (_PATHS_PER_BURST if isinstance(waveform, Dstbc) else _PATHS_PER_PILOT)
    return float(_DOPPLER_CYCLES_PER_GAP / (gap * waveform.samples_per_symbol) / (max(crowding, 1) if rays > 1 else 1))


def quicker(waveform: Waveform) -> str:
    """What helps against links that change within a frame."""
    if isinstance(waveform, Ofdm):
        return "lower frame.pilot_spacing, or raise radio.sample_rate"
    has_none = isinstance(waveform, Slotted) and not waveform.has_pilots
    return (
        "set frame.training=spread, or " * has_none
        + "raise radio.sample_rate"
        + ", or lower frame.samples_per_symbol" * (waveform.samples_per_symbol > 2)
    )


def hardware_warnings(world: World, waveform: Waveform) -> Iterator[str]:
    leeway_db, rate = _leeway_db(waveform), world.radio.sample_rate
    if isinstance(waveform, Ofdm):
        cycles = _LINEWIDTH_CYCLES_PER_OFDM_ROW / waveform.row_length
    else:
        cycles = _LINEWIDTH_CYCLES_PER_SYMBOL / waveform.samples_per_symbol
    limits = {
        "linewidth_hz": (cycles * rate * 10 ** (leeway_db / 10), "the oscillators wander too fast to follow"),
        "phase_noise_deg": (_PHASE_NOISE_DEG * 10 ** (leeway_db / 20), "the oscillators' jitter blurs the symbols"),
        "image_dbc": (_IMAGE_DBC + leeway_db, "a frame's mirror image interferes with it"),
        "lo_leakage_dbc": (_most_tone_db(world, waveform), "the radios' leaking carriers interfere with the frames"),
    }
    radios = [world.air.radio(node) for node in node_names(world.relays)]
    for key, (most, effect) in limits.items():
        if any((value := getattr(radio, key)) is not None and value > most for radio in radios):
            yield f"with air.{key} above about {_rough(most)}, {effect}: lower it"


def interference_warnings(world: World, waveform: Waveform) -> Iterator[str]:
    rate, most_db = world.radio.sample_rate, _most_tone_db(world, waveform)
    if any(tone.power_db > most_db and abs(tone.offset_hz) < rate / 2 for tone in world.air.tones):
        yield f"air.tones above about {round(most_db)} dB can cost frames at any SNR: lower their power_db"
    for burst in world.air.bursts:
        hits = 1 if burst.data_share else burst.per_second * (burst.duration_ms / 1e3 + waveform.length / rate)
        heard = abs(burst.offset_hz) < burst.bandwidth_hz / 2 and 10 ** (burst.power_db / 10) > harmless_share(waveform)
        if heard and hits > _HARMLESS_HITS:
            yield "air.bursts strike many frames, and can cost them at any SNR: lower their power_db or per_second"
            return


def _links(world: World) -> list[OneLink]:
    """Of real radios' links nothing is known."""
    if world.radio.is_real(SOURCE):
        return [OneLink()] * world.relays
    return [world.air.link(relay, DESTINATION, with_rays=True) for relay in node_names(world.relays)[1:-1]]


def _most_tone_db(world: World, waveform: Waveform) -> float:
    return (_CANCELLED_TONE_DB if world.receiver.cancel_tones else _TONE_DB) + _leeway_db(waveform)


def _leeway_db(waveform: Waveform) -> float:
    """How much more disturbance these frames bear than those on which the limits were measured."""
    return min(_QPSK_NEEDS_DB - needed_snr_db(waveform), 3)


def _rough(value: float) -> str:
    return f"{round(value, 1 - math.floor(math.log10(abs(value) or 1))):,g}"
