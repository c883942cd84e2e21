"""The two decoders of the convolutional code, for Wi-Fi and for `frame.fec` alike.

Both take (steps, 2) LLRs, which are 0 for a punctured bit, of a path that starts and ends in state 0. A state is the
last six inputs, the newest highest. States 2i and 2i + 1 both lead to i and to i + 32. Each generator taps the newest
and the oldest bit, so the two crossing branches of that butterfly send the opposite of the two straight ones.
"""

import numpy as np

from coopsdr._support.arrays import Bits, Floats, inner, kernel
from coopsdr.waveform.fec.convolutional import GENERATORS

_STATES, _HALF = 64, 32
# For each generator, 1 or −1 as the branch from 2i to i sends a 0 or a 1.
_SIGNS = np.array([[1 - 2 * ((2 * i & taps).bit_count() % 2) for i in range(_HALF)] for taps in GENERATORS], np.float32)
_SURE = 30.0


@kernel
def viterbi(llrs: Floats) -> Bits:
    """The likeliest inputs."""
    scores, following = np.full(_STATES, np.float32(-1e30)), np.empty(_STATES, np.float32)
    scores[0] = 0
    from_odd = np.empty((len(llrs), _STATES), np.uint8)
    for n in range(len(llrs)):
        first, second, choices, level = llrs[n, 0], llrs[n, 1], from_odd[n], scores[0]
        for i in range(_HALF):
            gain = _SIGNS[0, i] * first + _SIGNS[1, i] * second
            even, odd = scores[2 * i] - level, scores[2 * i + 1] - level
            low, high = odd - gain > even + gain, odd + gain > even - gain
            following[i], following[i + _HALF] = odd - gain if low else even + gain, odd + gain if high else even - gain
            choices[i], choices[i + _HALF] = low, high
        for state in range(_STATES):
            scores[state] = following[state]
    bits, state = np.empty(len(llrs), np.uint8), 0
    for n in range(len(llrs) - 1, -1, -1):
        bits[n] = state >= _HALF
        state = 2 * state % _STATES + int(from_odd[n, state])
    return bits


@kernel
def posteriors(llrs: Floats) -> tuple[Floats, Floats]:
    """The exact LLRs of the inputs and of the outputs, by the forward and backward passes of Bahl and others."""
    steps = len(llrs)
    forward, backward = np.zeros((steps + 1, _STATES)), np.zeros((2, _STATES))
    straight, crossing = np.empty(_HALF), np.empty(_HALF)
    forward[0, 0] = backward[steps % 2, 0] = 1
    for n in range(steps):
        now, following = forward[n], forward[n + 1]
        _weigh_branches(llrs[n], now, straight, crossing)
        for i in range(_HALF):
            following[i] = now[2 * i] * straight[i] + now[2 * i + 1] * crossing[i]
            following[i + _HALF] = now[2 * i] * crossing[i] + now[2 * i + 1] * straight[i]
    inputs, outputs = np.empty(steps, np.float32), np.empty((steps, 2), np.float32)
    for n in range(steps - 1, -1, -1):
        now, later, earlier = forward[n], backward[(n + 1) % 2], backward[n % 2]
        _weigh_branches(llrs[n], later, straight, crossing)
        zero = one = first_zero = first_one = second_zero = second_one = 1e-300
        for i in range(_HALF):
            low, high = later[i], later[i + _HALF]
            earlier[2 * i], earlier[2 * i + 1] = (
                straight[i] * low + crossing[i] * high,
                crossing[i] * low + straight[i] * high,
            )
            zero += forward[n + 1, i] * low
            one += forward[n + 1, i + _HALF] * high
            along = straight[i] * (now[2 * i] * low + now[2 * i + 1] * high)
            across = crossing[i] * (now[2 * i] * high + now[2 * i + 1] * low)
            first_zero += along if _SIGNS[0, i] > 0 else across
            first_one += across if _SIGNS[0, i] > 0 else along
            second_zero += along if _SIGNS[1, i] > 0 else across
            second_one += across if _SIGNS[1, i] > 0 else along
        inputs[n] = np.log(zero / one)
        outputs[n, 0], outputs[n, 1] = np.log(first_zero / first_one), np.log(second_zero / second_one)
    return inputs, outputs


@inner
def _weigh_branches(llrs: Floats, states: Floats, straight: Floats, crossing: Floats) -> None:
    """The likelihood of each butterfly's branches, over the sum of ``states`` so that nothing underflows."""
    total = 1e-300
    for state in range(_STATES):
        total += states[state]
    first = np.exp(min(max(np.float64(llrs[0]), -_SURE), _SURE) / 2)
    second = np.exp(min(max(np.float64(llrs[1]), -_SURE), _SURE) / 2)
    scale, not_first, not_second = 1 / total, 1 / first, 1 / second
    for i in range(_HALF):
        straight[i] = scale * (first if _SIGNS[0, i] > 0 else not_first) * (second if _SIGNS[1, i] > 0 else not_second)
        crossing[i] = scale * (not_first if _SIGNS[0, i] > 0 else first) * (not_second if _SIGNS[1, i] > 0 else second)
