"""The convolutive code: Figures 2 to 6 of Wang, Xia and Yin."""

import numpy as np

from coopsdr.testbed.papers.claims import Claim, Paper
from coopsdr.testbed.papers.measures import Measure, better, computed, floors, gap, ratio, slope
from coopsdr.testbed.papers.operations import Method, block_mmse, counted, serial_mmse
from coopsdr.testbed.papers.study import Curves, Study

_BLOCK = {
    "frame.scheme": "convolutive",
    "frame.payload_bytes": 12,
    "frame.training_sequences": 2,
    "frame.pulse.shape": "impulse",
    "sweep.delay": {"low": 0, "high": 3, "step": 1},
}
_LINEAR, _FEEDBACK = {"receiver.detector": "recursive-mmse"}, {"receiver.detector": "recursive-dfe"}
_CFO = {"sweep.cfo": 0.5}
_SAME_ORDER = "block DFE, first symbol first"
_EQUALISERS: Curves = {
    "recursive-mmse, no CFO": _LINEAR,
    "recursive-dfe, no CFO": _FEEDBACK,
    "recursive-mmse": {**_LINEAR, **_CFO},
    "recursive-dfe": {**_FEEDBACK, **_CFO},
    "block-mmse": {"receiver.detector": "block-mmse", **_CFO},
    "block-dfe": {"receiver.detector": "block-dfe", **_CFO},
    _SAME_ORDER: {"receiver.detector": "fs-dfe", **_CFO},
}

_TWO = Study(
    "two-relays",
    "Two relays, CFOs within ±0.5 unless the legend says otherwise.",
    _BLOCK,
    _EQUALISERS,
    snr_db=(8, 13, 18, 23, 28, 33, 43),
    frames=1200,
)
_THREE = Study(
    "three-relays",
    "Three relays, CFOs within ±0.5 unless the legend says otherwise.",
    {**_BLOCK, "relays": 3},
    _EQUALISERS,
    snr_db=(8, 13, 18, 23, 28, 33, 43),
    frames=800,
)
_SHIFTS = {"from 0": [0, 0.07, 0.11], "from 0.2": [0.2, 0.27, 0.31], "from -0.2": [-0.2, -0.13, -0.09]}
_SHIFTED = Study(
    "common-shift",
    "Three relays whose CFOs lie 0, 0.07 and 0.11 from a common shift.",
    {**_BLOCK, "relays": 3},
    {
        f"{detector['receiver.detector']}, {name}": {**detector, "sweep.cfo": cfos}
        for detector in (_LINEAR, _FEEDBACK)
        for name, cfos in _SHIFTS.items()
    },
    snr_db=(8, 13),
    frames=1200,
)
_SETS = Study(
    "third-relay",
    "`recursive-dfe` with two relays at CFOs of 0.37 and 0.4, and with one more at the CFO in the legend.",
    {**_BLOCK, **_FEEDBACK, "relays": 3},
    {
        "two relays": {"relays": 2, "sweep.cfo": [0.37, 0.4]},
        "0.34": {"sweep.cfo": [0.34, 0.37, 0.4]},
        "-0.5": {"sweep.cfo": [-0.5, 0.37, 0.4]},
        "-0.35": {"sweep.cfo": [-0.35, 0.37, 0.4]},
    },
    snr_db=(8, 13, 18, 23),
    frames=1500,
)


def _operations(feedback: bool, method: Method | None) -> int:
    """For a block of 80 symbols, through two code taps and up to three symbols of delay. No ``method`` is the block
    equaliser. The values do not matter."""
    channel = sum(np.eye(84, 80, -lag, complex) for lag in range(5))
    if method is None:
        return counted(block_mmse, channel, np.ones(84), 0.1)
    return counted(
        serial_mmse, channel, np.ones(84), 0.1, 10 if feedback else 21, method, complex if feedback else None
    )


def _cost(label: str, feedback: bool, reference: Method | None) -> Measure:
    return computed(label, lambda: _operations(feedback, "recursion") / _operations(feedback, reference), "×")


PAPER = Paper(
    "Convolutive code",
    "H. Wang, X.-G. Xia and Q. Yin, *Computationally Efficient Equalization for Asynchronous Cooperative "
    "Communications with Multiple Frequency Offsets*.",
    [
        Claim(
            "With CFOs the linear equaliser floors near an Eb/N0 of 20 dB.",
            floors(_TWO["recursive-mmse"], 23, 33),
            floors(_THREE["recursive-mmse"], 23, 33),
            slope(_TWO["recursive-mmse"], 33, 43),
            slope(_TWO["block-mmse"], 33, 43),
            why="The curve flattens gradually and has no knee, and its slope passes the limit for a floor at about "
            "this Es/N0. Unequal CFOs sweep the channel through spectral nulls, which hold even the block equaliser to "
            "a slope near a half. A filter of 21 taps falls further below that as Es/N0 grows.",
        ),
        Claim(
            "The DFE does not floor.",
            slope(_TWO["recursive-dfe"], 23, 33).above(0.5),
            slope(_THREE["recursive-dfe"], 23, 33).above(0.5),
        ),
        Claim(
            "`recursive-dfe` is within 0.3 dB of `block-dfe`.",
            gap(_TWO["recursive-dfe"], _TWO[_SAME_ORDER], at=1e-3).named("with 2 relays at BER 1e-3").below(0.3),
            gap(_THREE["recursive-dfe"], _THREE[_SAME_ORDER], at=1e-3).named("with 3 relays").below(0.3),
            gap(_TWO["recursive-dfe"], _TWO[_SAME_ORDER], at=1e-2).named("with 2 relays at BER 1e-2"),
            gap(_THREE["recursive-dfe"], _THREE[_SAME_ORDER], at=1e-2).named("with 3 relays at BER 1e-2"),
            gap(_TWO["recursive-dfe"], _TWO["block-dfe"], at=1e-3),
            why="The paper's block DFE decides the last symbol first and the recursive one the first, so they fail on "
            "different frames and their gap is noisy. The verdict uses the block DFE run forwards, which is `fs-dfe`. "
            "The code and the delays are symmetric in time, so both orders have the same mean error rate. "
            "At a BER of 1e-3 a few long bursts of errors set the interval.",
        ),
        Claim(
            "A shift common to all CFOs changes nothing.",
            *(
                ratio(_SHIFTED[f"{detector}, {name}"], _SHIFTED[f"{detector}, from 0"], 13).near(1, 0.15)
                for detector in ("recursive-mmse", "recursive-dfe")
                for name in list(_SHIFTS)[1:]
            ),
        ),
        Claim(
            "CFOs {−0.5, 0.37, 0.4} are worse than {0.34, 0.37, 0.4} and better than {−0.35, 0.37, 0.4}.",
            better(_SETS["0.34"], _SETS["-0.5"], 18),
            better(_SETS["-0.5"], _SETS["-0.35"], 18),
        ),
        Claim(
            "Three relays at {−0.35, 0.37, 0.4} are worse than the two at {0.37, 0.4} alone.",
            better(_SETS["two relays"], _SETS["-0.35"], 18),
        ),
        Claim(
            "The recursive equalisers take far fewer multiplications than inverting a matrix at every symbol, and "
            "fewer than the block equalisers.",
            _cost("operations of the linear one over inverting", False, "inverse").below(0.5),
            _cost("of the DFE over inverting", True, "inverse").below(0.5),
            _cost("of the linear one over the dense block equaliser", False, None).below(1),
            _cost("of the DFE over it", True, None).below(1),
            _cost("of the linear one over Cholesky's method at every symbol", False, "cholesky"),
            _cost("of the DFE over that", True, "cholesky"),
            why="The paper's Table I puts its two block equalisers within 1 % of each other, so the linear one stands "
            "for both. The saving is against the paper's own baselines. Solving for each filter by Cholesky's method, "
            "with no inverse, costs about as little at these lengths, and for the DFE less.",
        ),
    ],
    setting="The symbol-spaced model, with blocks of 80 QPSK symbols, true values, and delays of 0 to 3 whole symbols. "
    "The paper plots Eb/N0, which is 3 dB below Es/N0. It prints the third relay's taps as [1, 0, 1], a combination of "
    "the other two's that cannot give full diversity; here they are [1, 0, −1].",
)
