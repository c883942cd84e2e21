"""What a frame can bear. The warnings before a run and the diagnosis after it both judge by this."""

import math
from collections.abc import Mapping, Sequence
from itertools import permutations
from statistics import NormalDist

from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.dstbc import Dstbc
from coopsdr.waveform.fec.convolutional import Convolutional
from coopsdr.waveform.fec.ldpc import Ldpc
from coopsdr.waveform.ofdm.base import Ofdm

Rays = Sequence[tuple[float, float]]
"""One relay's rays: each one's delay in samples, and its power on any scale."""

# Fading lifts a stray ray against the others. With QPSK, one at −15 dB cost a frame in twenty and one at −20 dB none.
_STRAY_MARGIN_DB = 7
# A window's edge is soft by about this much.
_SLACK_SAMPLES = 0.4
_SPREAD, _DELAY = "receiver.max_spread_symbols", "receiver.max_delay_symbols"
_WIDEST_SYMBOLS = 12
# Measured: a ray 7 symbols late loses most frames, however wide the window.
_DSTBC_ECHO_SYMBOLS = 5

# At rate 1/2 in QPSK. The gap grows by 1 dB up to rate 5/6, where the constellation costs more.
_GAPS_DB = {Ldpc: 2.0, Convolutional: 3.5}


def needed_snr_db(waveform: Waveform) -> float:
    """The Es/N0 at which white noise costs half the frames. All that is said to follow from an SNR follows from this.

    One wrong symbol loses a frame, and a point has about two neighbours at the least distance. A channel code
    comes within a gap of Shannon's limit.
    """
    constellation = waveform.constellation
    if waveform.fec:
        bits = waveform.packet.bit_count / waveform.coding.symbol_count
        return 10 * math.log10(2**bits - 1) + _GAPS_DB[type(waveform.fec)] + 3 * (waveform.fec.rate - 0.5)
    symbols = constellation.symbol_count(waveform.packet.bit_count)
    deviations = -NormalDist().inv_cdf(math.log(2) / (2 * max(symbols, 2)))
    return 10 * math.log10(2 * (deviations / constellation.least_distance) ** 2)


def harmless_share(waveform: Waveform) -> float:
    """The most power, against the signal's, that the receiver may leave unexplained."""
    return 10 ** (-(needed_snr_db(waveform) + _STRAY_MARGIN_DB) / 10)


def timing_faults(waveform: Waveform, receiver: ReceiverSettings, relays: Mapping[int, Rays]) -> list[str]:
    """What the receiver's windows cannot hold of these arrivals, with the key that mends it."""
    spans = [_span(rays, harmless_share(waveform)) for rays in relays.values() if rays]
    if not spans:
        return []
    firsts, lasts = zip(*spans, strict=True)
    echoes, apart = max(last - first for first, last in spans), max(firsts) - min(firsts)
    whole = max(lasts) - min(firsts)
    if echoes >= apart:
        cause, other_way = f"echoes arrive {echoes:.0f} samples after a relay's first ray", ""
    else:
        cause = f"the relays arrive {apart:.0f} samples out of line"
        other_way = ", or line them up with relay.delays_samples"
    if whole > max(echoes, apart) + 1:
        cause += f", {whole:.0f} from the first ray to the last"
    if isinstance(waveform, Ofdm):
        if whole <= waveform.prefix + _SLACK_SAMPLES:
            return []
        return [f"{cause}, and the cyclic prefix holds {waveform.prefix}: {_longer_prefix(waveform, whole)}{other_way}"]
    # A relay's delay is that of its strongest ray, and fading can make any ray the strongest.
    between = max((last - first for (first, _), (_, last) in permutations(spans, 2)), default=0)
    spread, delay, sps = receiver.max_spread_symbols, receiver.max_delay_symbols, waveform.samples_per_symbol
    windows = {_SPREAD: (echoes, spread, _WIDEST_SYMBOLS), _DELAY: (between, delay, _WIDEST_SYMBOLS)}
    if isinstance(waveform, Dstbc):
        # Relays and rays share the wider of the two windows, unless the links are taken to be flat.
        shared = max(spread, delay)
        windows = {_SPREAD if echoes >= apart else _DELAY: (whole, shared, _WIDEST_SYMBOLS)}
        if echoes > (_DSTBC_ECHO_SYMBOLS * sps if spread else 0) + _SLACK_SAMPLES:
            windows = {_SPREAD: (echoes, min(shared, _DSTBC_ECHO_SYMBOLS) if spread else 0, _DSTBC_ECHO_SYMBOLS)}
    short = {key: window for key, window in windows.items() if window[0] > window[1] * sps + _SLACK_SAMPLES}
    if not short:
        return []
    held = min(symbols for _, symbols, _ in short.values())
    return [f"{cause}, and the receiver's window holds {held * sps}: {_wider_windows(short, sps)}{other_way}"]


def _span(rays: Rays, harmless: float) -> tuple[float, float]:
    """The first and the last delay, without the rays at either end that together are harmless."""
    rays, spare = sorted(rays), harmless * sum(power for _, power in rays)
    while len(rays) > 1 and (weaker := min(rays[0], rays[-1], key=lambda ray: ray[1]))[1] < spare:
        rays.remove(weaker)
        spare -= weaker[1]
    return rays[0][0], rays[-1][0]


def _longer_prefix(waveform: Ofdm, samples: float) -> str:
    # A ray on the prefix's very edge still costs a frame in twenty.
    prefix = math.ceil(samples - _SLACK_SAMPLES) + 1
    if prefix <= waveform.size // 2:
        return f"set frame.prefix_samples={prefix}"
    if prefix <= 128:
        return f"set frame.tones={2 << (prefix - 1).bit_length()} and frame.prefix_samples={prefix}"
    return "no frame.prefix_samples is that long, so lower radio.sample_rate"


def _wider_windows(windows: Mapping[str, tuple[float, int, int]], sps: int) -> str:
    """Under each key: the samples that it must hold, and the symbols that it holds now and can at most."""
    for key, (samples, symbols, most) in windows.items():
        if samples - _SLACK_SAMPLES > most * sps:
            longer = math.ceil((samples - _SLACK_SAMPLES) / max(symbols, 1))
            return f"no {key} helps beyond {most} symbols, so set frame.samples_per_symbol={longer}"
    wanted = {key: math.ceil((samples - _SLACK_SAMPLES) / sps) for key, (samples, _, _) in windows.items()}
    return "set " + " and ".join(f"{key}={symbols}" for key, symbols in wanted.items())
