"""Products with a single-carrier frame's model and with its adjoint, in which no matrix is formed.

``encode`` and ``decode`` apply the cooperative code, and ``send`` and ``match`` every link Ξ_k. Kernels hold a window
as *planes*, (sample within the symbol, symbol period), in which filters vectorise.
"""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Integers, Samples, inner, kernel
from coopsdr._support.fft import fft_in_place
from coopsdr._support.lanes import LANES, Lanes, conjugate, load, load_inside, spread, store, times_j
from coopsdr._support.vectors import clear
from coopsdr.waveform.codes.base import Entries, Operator


class Filters(NamedTuple):
    """Every Ξ_k."""

    carriers: Samples
    """Planes for each link."""
    responses: Samples
    """(links, stretches, lags): the gain and pulse, which hold for the symbol periods between two ``edges``."""
    edges: Integers
    begin: int
    """The sample of a response's first lag, from its symbol's."""
    places: Integers
    """The symbol period of each coded symbol, counted from the first edge."""


class Model(NamedTuple):
    """A frame's model as kernels take it."""

    links: Filters
    code: Operator

    def gram(self, data: Samples) -> Samples:
        return gram(self, data)


def to_planes(samples: Samples, sps: int) -> Samples:
    """(..., samples) to (..., sps, symbol periods)."""
    return samples.reshape(*samples.shape[:-1], -1, sps).swapaxes(-1, -2).copy()


def from_planes(planes: Samples) -> Samples:
    return planes.T.ravel()


@kernel
def gram(model: Model, data: Samples) -> Samples:
    links, code = model
    return decode(code, match(links, send(links, encode(code, data, len(links.places)))))


@kernel
def adjoint(links: Filters, code: Operator, planes: Samples) -> Samples:
    return decode(code, match(links, planes))


@kernel
def encode(code: Operator, data: Samples, length: int) -> Samples:
    """The ``length`` coded symbols of each link."""
    links, count = len(code.before), len(data)
    coded = np.zeros((links, length), np.complex64)
    if code.before.size:
        for k in range(links):
            before, row = code.before[k], coded[k]
            for m in range(0, count, LANES):
                store(row, m, load(before, m) * load(data, m))
        fft_in_place(coded, True, count**-0.5)
        for k in range(links):
            after, row = code.after[k], coded[k]
            for m in range(0, count, LANES):
                store(row, m, load(after, m) * load(row, m))
    elif code.matrices.size:
        # Against (re, −im) and (im, re), a row of interleaved floats gives both parts of its product.
        rows, factors = code.matrices.view(np.float32), np.empty((2, 2 * count), np.float32)
        for m in range(count):
            factors[0, 2 * m] = factors[1, 2 * m + 1] = data[m].real
            factors[0, 2 * m + 1], factors[1, 2 * m] = -data[m].imag, data[m].imag
        for k in range(links):
            for m in range(count):
                real = imag = np.float32(0)
                for i in range(2 * count):
                    real += rows[k, m, i] * factors[0, i]
                    imag += rows[k, m, i] * factors[1, i]
                coded[k, m] = complex(real, imag)
    _scatter(code.direct, data, 1.0, coded)
    _scatter(code.conjugate, data, -1.0, coded)
    return coded


@kernel
def decode(code: Operator, coded: Samples) -> Samples:
    """The adjoint of ``encode``."""
    links, count = coded.shape
    if not code.before.size + code.matrices.size:
        count = max(code.direct.values.shape[2], code.conjugate.values.shape[2])
    data = np.zeros(count, np.complex64)
    if code.before.size:
        spectra = np.empty_like(coded)
        for k in range(links):
            after, given, row = code.after[k], coded[k], spectra[k]
            for m in range(0, count, LANES):
                store(row, m, conjugate(load(after, m)) * load(given, m))
        fft_in_place(spectra, False, count**-0.5)
        for k in range(links):
            before, row = code.before[k], spectra[k]
            for m in range(0, count, LANES):
                store(data, m, load(data, m) + conjugate(load(before, m)) * load(row, m))
    elif code.matrices.size:
        rows, sums = code.matrices.view(np.float32), np.zeros((2, 2 * count), np.float32)
        # Backwards, to begin with the rows that `encode` has left in the cache.
        for k in range(links - 1, -1, -1):
            for m in range(count - 1, -1, -1):
                real, imag = coded[k, m].real, coded[k, m].imag
                for i in range(2 * count):
                    sums[0, i] += rows[k, m, i] * real
                    sums[1, i] += rows[k, m, i] * imag
        for m in range(count):
            data[m] = complex(sums[0, 2 * m] + sums[1, 2 * m + 1], sums[1, 2 * m] - sums[0, 2 * m + 1])
    _collect_entries(code.direct, coded, 1.0, data)
    _collect_entries(code.conjugate, coded, -1.0, data)
    return data


@inner
def _scatter(entries: Entries, data: Samples, sign: float, coded: Samples) -> None:
    """A ``sign`` of −1 conjugates the ``data``."""
    for k in range(len(coded)):
        row, turn = coded[k], np.float32(sign)
        for e in range(entries.values.shape[1]):
            places, values = entries.places[k, e], entries.values[k, e]
            for m in range(len(data)):
                row[places[m]] += values[m] * complex(data[m].real, turn * data[m].imag)


@inner
def _collect_entries(entries: Entries, coded: Samples, sign: float, data: Samples) -> None:
    for k in range(len(coded)):
        row, turn = coded[k], np.float32(sign)
        for e in range(entries.values.shape[1]):
            places, values = entries.places[k, e], entries.values[k, e]
            for m in range(len(data)):
                value = values[m].conjugate() * row[places[m]]
                data[m] += complex(value.real, turn * value.imag)


@kernel
def send(links: Filters, coded: Samples) -> Samples:
    """Σ_k Ξ_k · ``coded[k]``, as planes."""
    _, sps, periods = links.carriers.shape
    planes, stream = np.zeros((sps, periods), np.complex64), np.zeros(periods, np.complex64)
    _send(links, coded, stream, planes)
    return planes


@inner
def _send(links: Filters, coded: Samples, stream: Samples, planes: Samples) -> None:
    sps, start = len(planes), links.edges[0]
    for k in range(len(coded)):
        for m in range(coded.shape[1]):
            stream[np.uint64(start + links.places[m])] = coded[k, m]
        for s in range(len(links.edges) - 1):
            symbols = stream[links.edges[s] : links.edges[s + 1]]
            for lag in range(sps):
                ahead, i = divmod(links.begin + lag, sps)
                first = links.edges[s] + ahead
                _spread_out(symbols, links.responses[k, s, lag::sps], links.carriers[k, i, first:], planes[i, first:])


@kernel
def take_out_training(
    samples: Samples,
    training: Samples,
    carriers: Samples,
    responses: Samples,
    edges: Integers,
    begin: int,
    sps: int,
) -> tuple[Samples, Samples]:
    """As planes: the ``carriers``, and the ``samples`` without the ``training`` between the ``edges``."""
    periods = len(samples) // sps
    turns = np.empty((len(carriers), sps, periods), np.complex64)
    for k in range(len(carriers)):
        for i in range(sps):
            for m in range(periods):
                turns[k, i, m] = carriers[k, np.uint64(m * sps + i)]
    planes = send(Filters(turns, responses, edges, begin, np.arange(edges[-1] - edges[0])), training)
    for i in range(sps):
        for m in range(periods):
            planes[i, m] = samples[np.uint64(m * sps + i)] - planes[i, m]
    return turns, planes


@kernel
def match(links: Filters, planes: Samples) -> Samples:
    """Ξ_kᴴ · ``planes`` for each link."""
    coded = np.empty((len(links.carriers), len(links.places)), np.complex64)
    _match(links, planes, np.empty((2, planes.shape[1]), np.complex64), coded)
    return coded


@inner
def _match(links: Filters, planes: Samples, workspace: Samples, coded: Samples) -> None:
    (sps, periods), steady, stream, start = planes.shape, workspace[0], workspace[1], links.edges[0]
    for k in range(len(coded)):
        clear(stream)
        for lag in range(sps):
            ahead, i = divmod(links.begin + lag, sps)
            plane, carrier = planes[i], links.carriers[k, i]
            for m in range(0, periods, LANES):
                store(steady, m, load(plane, m) * conjugate(load(carrier, m)))
            for s in range(len(links.edges) - 1):
                symbols = stream[links.edges[s] : links.edges[s + 1]]
                _collect(steady[links.edges[s] + ahead :], links.responses[k, s, lag::sps], symbols)
        for m in range(coded.shape[1]):
            coded[k, m] = stream[np.uint64(start + links.places[m])]


@inner
def _spread_out(symbols: Samples, taps: Samples, carrier: Samples, plane: Samples) -> None:
    """plane[m] += carrier[m] · Σ_q taps[q] · symbols[m − q]."""
    for m in range(0, len(symbols) + len(taps) - 1, 2 * LANES):
        first, second = _filter(symbols, m, -1, taps)
        store(plane, m, load(plane, m) + load(carrier, m) * first)
        store(plane, m + LANES, load(plane, m + LANES) + load(carrier, m + LANES) * second)


@inner
def _collect(plane: Samples, taps: Samples, symbols: Samples) -> None:
    """symbols[m] += Σ_q conj(taps[q]) · plane[m + q]."""
    for m in range(0, len(symbols), 2 * LANES):
        first, second = _filter(plane, m, 1, taps)
        store(symbols, m, load(symbols, m) + first)
        store(symbols, m + LANES, load(symbols, m + LANES) + second)


@inner
def _filter(values: Samples, m: int, step: int, taps: Samples) -> tuple[Lanes, Lanes]:
    """Σ_q taps[q] · values[m + step · q], with conjugate taps if ``step`` is 1, for two sets of lanes at once."""
    real = imag = next_real = next_imag = spread(0j)
    reach = m + step * (len(taps) - 1)
    is_inside = min(m, reach) >= 0 and max(m, reach) + 2 * LANES <= len(values)
    for q in range(len(taps)):
        if is_inside:
            first, second = load_inside(values, m + step * q), load_inside(values, m + step * q + LANES)
        else:
            first, second = load(values, m + step * q), load(values, m + step * q + LANES)
        real, imag = real + first * taps[q].real, imag + first * taps[q].imag
        next_real, next_imag = next_real + second * taps[q].real, next_imag + second * taps[q].imag
    return real - times_j(imag) * step, next_real - times_j(next_imag) * step
