"""From the long training: whether this is a frame, which relays are in it, their CFOs and arrivals, and the noise.

Each relay is alone in its slot. The phase between the slot's two symbols gives the fraction of its CFO, and the shift
of the spectrum that fits the training gives the whole subcarriers. The fit also gives the link's power against delay.
"""

import numpy as np

from coopsdr._support.arrays import Floats, Samples, inner, kernel
from coopsdr._support.vectors import dot, moments, multiply_by_conjugate, power
from coopsdr.receiver.kernels.spectra import cut_windows, fft_rows, fft_workspace, ramp
from coopsdr.receiver.levels import LEAST_NOISE, measure_dc
from coopsdr.waveform.mixer import phasor

CFO, CFO_VARIANCE, ARRIVAL, HEARD = range(4)
"""The rows of what ``acquire`` finds of each relay: in subcarriers, their square, samples, and 0 or 1."""

_CANDIDATES = 3
# Against the mean over a slot's tones. An interferer's tone counts for no more.
_TONE_LIMIT = 6
# Radians that the oscillators add between a slot's two symbols.
_PHASE_JITTER = 0.03
_FOUND_CFO, _TOTAL, _EXPLAINED, _NOISE, _TONES = range(5)


@kernel
def acquire(
    samples: Samples, start: int, length: int, short_length: int, training: Samples, prefix: int, links: Floats
) -> tuple[int, float, float]:
    """Fill ``links`` for a frame at roughly ``start``. Returns its origin, the factor that brings
    it to unit power, and the noise on that scale, or zeros for no frame.

    All rays arrive within a prefix after the *origin*, and arrivals count from it. DC is measured over ``length``.
    """
    relays, size = training.shape
    frame = samples[start : start + length]
    dc, variance = measure_dc(frame), moments(frame[: short_length + 2 * relays * (size + prefix)])[1]
    if variance == 0:
        return 0, 0.0, 0.0
    scale = 1 / np.sqrt(variance)
    starts = np.empty(relays, np.int64)
    for k in range(relays):
        starts[k] = short_length + prefix + 2 * k * (size + prefix)
    slots = cut_windows(samples, start, starts, 2 * size, dc, scale)
    leader, most = 0, 0.0
    for k in range(relays):
        repeated = power(_repetition(slots[k]))
        if repeated > most:
            leader, most = k, repeated
    if most == 0:
        return 0, 0.0, 0.0
    first, profiles = _examine(slots[leader : leader + 1], training[leader : leader + 1], prefix, np.inf)
    # Cut again with the strongest ray in the middle of the double prefix, so that every other ray is inside it.
    late = _unwrap(_peak(profiles[0]), size, prefix) // 2 - prefix
    if abs(late) > size // 4:
        # A whole symbol's delay looks like none, but of two such places only one repeats from end to end.
        other, both = late - size if late > 0 else late + size, np.empty(2, np.int64)
        both[0], both[1] = starts[leader] + late, starts[leader] + other
        slots = cut_windows(samples, start, both, 2 * size, dc, scale)
        late = other if power(_repetition(slots[1])) > power(_repetition(slots[0])) else late
    slots = cut_windows(samples, start + late, starts, 2 * size, dc, scale)
    found, profiles = _examine(slots, training, prefix, first[0, _FOUND_CFO])
    share = (prefix + 2) / size
    if not _is_training(found[leader], share, size):
        return 0, 0.0, 0.0

    noise = LEAST_NOISE
    for k in range(relays):
        noise += found[k, _NOISE] / relays
    together = np.zeros(2 * size, np.float32)
    for k in range(relays):
        # Averaging a slot's two symbols halves the noise. A CFO far from the leader's is the best of many tries.
        deviations = 6 if abs(found[k, _FOUND_CFO] - found[leader, _FOUND_CFO]) < 1 else 9
        chance = noise / 2 * (share * size + deviations * np.sqrt(share * size))
        heard = k == leader or found[k, _EXPLAINED] > max(chance, 1.3 * share * found[k, _TOTAL])
        links[HEARD, k], links[CFO, k] = heard, found[k if heard else leader, _FOUND_CFO]
        if heard:
            phase_variance = noise / found[k, _EXPLAINED] * (1 + noise * size / found[k, _TOTAL]) + _PHASE_JITTER**2
            links[CFO_VARIANCE, k] = phase_variance / (2 * np.pi) ** 2
            links[ARRIVAL, k] = _first_ray(profiles[k], prefix, noise)
            for d in range(2 * size):
                together[d] += max(profiles[k, d] - noise, 0)
    begin = _place_prefix(together, prefix)
    for k in range(relays):
        links[ARRIVAL, k] -= begin
    return start + late + begin - prefix, scale, noise


@inner
def _repetition(slot: Samples) -> complex:
    return dot(slot, 0, slot[len(slot) // 2 :]) + 0j


@kernel
def _examine(slots: Samples, training: Samples, prefix: int, near: float) -> tuple[Floats, Floats]:
    """Each slot's measures, and its energy per half sample of delay. CFOs ``near`` the given one are always tried."""
    count, size = training.shape
    mask, found, workspace = size - 1, np.zeros((count, 5)), np.zeros(fft_workspace(2 * size), np.complex64)
    spectra, steps = np.empty((count, size), np.complex64), np.empty((2 * count, size), np.complex64)
    for k in range(count):
        repetition = _repetition(slots[k])
        angle = np.arctan2(repetition.imag, repetition.real)
        back, turns = np.complex64(phasor(1.0, -angle)), ramp(-angle / (2 * np.pi), size)
        offset, noise = np.complex64(0), np.float32(0)
        for n in range(size):
            second = slots[k, size + n] * back
            spectra[k, n] = (slots[k, n] + second) * turns[n] * np.float32(0.5)
            offset += slots[k, n] - second
            noise += power(slots[k, n] - second)
        variance, matched = (
            max(noise - power(complex(offset)) / size, 0) / (2 * mask),
            np.sqrt(power(repetition)) / size,
        )
        # The phase was chosen to make the two symbols agree, which in a silent slot hides some of the noise.
        variance += matched - np.sqrt(max(matched**2 - variance**2 / size, 0))
        found[k, _FOUND_CFO], found[k, _NOISE] = angle / (2 * np.pi), variance
    fft_rows(spectra, True, workspace)

    # The phase step from tone to tone hardly depends on the channel, so it picks out the likely shifts.
    for k in range(count):
        found[k, _TOTAL], found[k, _TONES] = _limit_tones(spectra[k])
        _step_across(spectra[k], steps[k])
        _step_across(training[k], steps[count + k])
    fft_rows(steps, True, workspace)
    for k in range(count):
        multiply_by_conjugate(steps[k], steps[k], steps[count + k])
    fft_rows(steps[:count], False, workspace)

    shifts, scores = np.empty((count, _CANDIDATES), np.int64), np.empty(size, np.float32)
    responses = np.zeros((count * _CANDIDATES, 2 * size), np.complex64)
    for k in range(count):
        for t in range(size):
            apart = abs(t - size // 2 + found[k, _FOUND_CFO] - near)
            scores[t] = 1e38 if apart < 0.99 else power(steps[k, np.uint64((t - size // 2) & mask)])
        for c in range(_CANDIDATES):
            best = _peak(scores)
            scores[best], shifts[k, c] = -1, best - size // 2
            for t in range(-(size // 2), size // 2):
                value = (
                    spectra[k, np.uint64((t + best - size // 2) & mask)] * training[k, np.uint64(t & mask)].conjugate()
                )
                responses[k * _CANDIDATES + c, np.uint64(t & (2 * size - 1))] = value
    fft_rows(responses, False, workspace)

    profiles, profile = np.zeros((count, 2 * size), np.float32), np.empty(2 * size, np.float32)
    for k in range(count):
        fraction, unit = found[k, _FOUND_CFO], np.float32(1) / power(training[k, 1])
        for c in range(_CANDIDATES):
            for d in range(2 * size):
                profile[d] = power(responses[k * _CANDIDATES + c, d]) * unit
            explained = _most_within(profile, 2 * prefix + 4)
            if explained > found[k, _EXPLAINED]:
                found[k, _EXPLAINED], found[k, _FOUND_CFO] = explained, fraction + shifts[k, c]
                for d in range(2 * size):
                    profiles[k, d] = profile[d]
    return found, profiles


@inner
def _limit_tones(spectrum: Samples) -> tuple[float, float]:
    """Turn down any tone that stands out. Returns the energy that is left, and how many equal tones it is like."""
    most, total, fourth = _TONE_LIMIT * dot(spectrum, 0, spectrum).real / len(spectrum), 0.0, 1e-100
    for t in range(len(spectrum)):
        energy = power(spectrum[t] + 0j)
        if energy > most:
            spectrum[t], energy = spectrum[t] * np.sqrt(most / energy), most
        total, fourth = total + energy, fourth + energy * energy
    return total, total * total / fourth


@inner
def _step_across(spectrum: Samples, steps: Samples) -> None:
    multiply_by_conjugate(steps, spectrum[1:], spectrum)
    steps[-1] = spectrum[0] * spectrum[-1].conjugate()


@inner
def _is_training(found: Floats, share: float, size: int) -> bool:
    """Whether a slot repeats, and rays within one prefix explain what repeats far better than the ``share`` of chance.

    Chance does better on a signal of few tones, and single-carrier training repeats too.
    """
    total, explained, noise = found[_TOTAL], found[_EXPLAINED], found[_NOISE] * size / 2
    if found[_TONES] < size / 5 or total < 1.4 * noise:
        return False
    beyond_chance = min(share + 3.6 * np.sqrt(share * (1 - share) / (found[_TONES] - size / 8)), 0.9)
    return bool(explained > beyond_chance * total and explained - share * noise > 0.7 * (total - noise))


@inner
def _peak(values: Floats) -> int:
    best, most = 0, values[0]
    for n in range(len(values)):
        if values[n] > most:
            best, most = n, values[n]
    return best


@inner
def _unwrap(half_samples: int, size: int, prefix: int) -> int:
    """The delay, of those that look the same, that is nearest to one prefix."""
    return ((half_samples - 2 * prefix + size) & (2 * size - 1)) + 2 * prefix - size


@inner
def _most_within(profile: Floats, width: int) -> float:
    """The largest sum of ``width`` cyclic neighbours."""
    total = most = 0.0
    for d in range(width):
        total += profile[d]
    for d in range(len(profile)):
        total += profile[np.uint64((d + width) & (len(profile) - 1))] - profile[d]
        most = total if total > most else most
    return most


@inner
def _first_ray(profile: Floats, prefix: int, noise: float) -> float:
    """The delay of the earliest peak within 6 dB of the strongest and clear of the noise."""
    mask, first = len(profile) - 1, _unwrap(_peak(profile), len(profile) // 2, prefix)
    least = max(profile[first & mask] / 4, 3 * noise)
    for d in range(first - 2 * prefix, first):
        if profile[d & mask] >= max(least, profile[(d - 1) & mask], profile[(d + 1) & mask]):
            first = d
            break
    before, after = np.sqrt(profile[(first - 1) & mask]), np.sqrt(profile[(first + 1) & mask])
    bend = 2 * np.sqrt(profile[first & mask]) - before - after
    return (first + (after - before) / (2 * bend + 1e-30)) / 2


@kernel
def _place_prefix(profile: Floats, prefix: int) -> int:
    """The delay at which the prefix should begin, given that it holds the delay ``prefix``.

    A ray interferes in proportion to how far outside it lies. A slight cost inside keeps rays away from the ends, which
    the tails of filters and a Wi-Fi transmitter's cyclic shift make unsafe.
    """
    costs, best, least = np.empty(6 * prefix + 1, np.float32), 0, np.inf
    for n in range(len(costs)):
        off_centre = abs(n - 3 * prefix) / 2
        costs[n] = max(off_centre - prefix / 2, 0) + 0.05 * min(2 * off_centre / prefix, 1) ** 4
    for begin in range(prefix + 1):
        cost, own = 0.0, costs[2 * (prefix - begin) :]
        for d in range(4 * prefix):
            cost += profile[d] * own[d]
        if cost < least:
            best, least = begin, cost
    return best
