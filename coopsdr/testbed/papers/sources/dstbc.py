"""The distributed space-time block code: Figures 3 to 5 of Nasir et al."""

import math

from coopsdr.testbed.papers.claims import Claim, Paper
from coopsdr.testbed.papers.measures import (
    Measure,
    computed,
    floors,
    full_diversity,
    gap,
    rate,
    ratio,
    slope,
    slope_lost,
)
from coopsdr.testbed.papers.study import Curves, Study

_SETTING = {
    "frame.scheme": "dstbc",
    "frame.payload_bytes": 92,
    "frame.code": "dense",
    "frame.training": "front",
    "receiver.detector": "mmse",
    "sweep.cfo": 0.5,
    "sweep.delay": 0.5,
}
_ESTIMATED = {"sweep.parameters": "estimated", "receiver.refits": 0}
_PAPERS_RECEIVER = {**_ESTIMATED, "receiver.detector": "robust-mmse"}
_CURVES: Curves = {
    "true": {},
    "estimated": _PAPERS_RECEIVER,
    "no code, true": {"frame.code": "none"},
    "no code, estimated": {**_PAPERS_RECEIVER, "frame.code": "none"},
    "no code, no CFO, true": {"frame.code": "none", "sweep.cfo": 0},
    "structured, true": {"frame.code": "structured"},
    "structured, spread, mmse": {**_ESTIMATED, "frame.code": "structured", "frame.training": "spread"},
    "structured, ep, true": {"frame.code": "structured", "receiver.detector": "ep"},
}
_CAPTION = (
    "{} relays, CFOs and delays within ±0.5. Unless the legend says otherwise: the dense code, all training in front, "
    "`mmse` with true values, and `robust-mmse` with values estimated from the training alone."
)
_TWO = Study("two-relays", _CAPTION.format("Two"), _SETTING, _CURVES, snr_db=(5, 10, 16, 22, 29, 36), frames=240)
_FOUR = Study(
    "four-relays",
    _CAPTION.format("Four"),
    {**_SETTING, "relays": 4},
    _CURVES,
    snr_db=(6, 10, 14, 19, 24, 30),
    frames=130,
)
_DELAYS_FIRST = {"receiver.detector": "delays-first-6"}
_IN_TURN = Study(
    "delays-first",
    "Removing the delays and then the CFOs, with true values. Two relays, and CFOs and delays within ±0.5, unless the "
    "legend says otherwise.",
    {**_SETTING, "frame.code": "structured"},
    {
        "mmse": {},
        "delays first": _DELAYS_FIRST,
        "delays first, 4 relays": {**_DELAYS_FIRST, "relays": 4},
        "delays first, no CFO": {**_DELAYS_FIRST, "sweep.cfo": 0},
    },
    snr_db=(10, 16, 22, 29, 36),
    frames=100,
    quick_frames=40,
)
_DEFAULT = {"frame.scheme": "dstbc", "sweep.cfo": 0.5, "sweep.delay": 0.5}
_DEFAULT_CURVES: Curves = {"true": {}, "estimated": {"sweep.parameters": "estimated"}}
_DEFAULT_CAPTION = (
    "{} relays, CFOs and delays within ±0.5, and the defaults: structured code, spread training and `ep`."
)
_DEFAULT_TWO = Study(
    "default-two-relays", _DEFAULT_CAPTION.format("Two"), _DEFAULT, _DEFAULT_CURVES, (12, 16, 20, 24), 600, "per"
)
_DEFAULT_FOUR = Study(
    "default-four-relays",
    _DEFAULT_CAPTION.format("Four"),
    {**_DEFAULT, "relays": 4},
    _DEFAULT_CURVES,
    (11, 14, 17, 20),
    500,
    "per",
)
_LEVEL = 4e-5


def _extrapolation_loss(relays: int, training: int = 80, data: int = 400) -> Measure:
    """At the bound, a CFO error adds 6 · t² / training³ of the noise to a symbol t from the training's middle."""
    first, last = training / 2, training / 2 + data
    per_relay = 2 * (last**3 - first**3) / data / training**3
    label = "noise added by CFO errors at the Cramér-Rao bound"
    return computed(label, lambda: 10 * math.log10(1 + relays * per_relay), "dB")


PAPER = Paper(
    "Distributed space-time block code",
    "A. A. Nasir, H. Mehrpouyan, S. Durrani, S. D. Blostein, R. A. Kennedy and B. Ottersten, *DSTBC based DF "
    "Cooperative Networks in the Presence of Timing and Frequency Offsets*.",
    [
        Claim(
            "With 2 relays, estimated values cost 3 dB against true ones.",
            gap(_TWO["estimated"], _TWO["true"], at=_LEVEL).near(3, 1.5),
            _extrapolation_loss(2),
            gap(_TWO["structured, spread, mmse"], _TWO["structured, true"], at=_LEVEL),
            why="Even an estimator at the Cramér-Rao bound adds more noise than the claim's 3 dB, because its CFO "
            "errors grow along a block five times as long as the training. Frames with larger errors than usual add "
            "the rest. The same 80 symbols spread through the frame remove nearly all of the gap.",
        ),
        Claim(
            "With 4 relays they cost 6 dB.",
            gap(_FOUR["estimated"], _FOUR["true"], at=_LEVEL).near(6, 1.5),
            _extrapolation_loss(4),
            gap(_FOUR["structured, spread, mmse"], _FOUR["structured, true"], at=_LEVEL),
        ),
        Claim(
            "With 2 relays and estimated values, the code gains 6 dB over no code at BER 4e-5.",
            gap(_TWO["no code, estimated"], _TWO["estimated"], at=_LEVEL).near(6, 1.5),
            gap(_TWO["no code, true"], _TWO["true"], at=_LEVEL),
            ratio(_TWO["no code, no CFO, true"], _TWO["no code, true"], 29),
            gap(_TWO["structured, true"], _TWO["true"], at=_LEVEL),
            why="The paper's own CFOs act as a code: relays on different carriers do not cancel for long, so uncoded "
            "frames already have most of the diversity. Without CFOs they do much worse. The gain is as small "
            "with true values, so estimation is not the cause.",
        ),
        Claim(
            "With 4 relays it gains 8 dB.",
            gap(_FOUR["no code, estimated"], _FOUR["estimated"], at=_LEVEL).near(8, 1.5),
            gap(_FOUR["no code, estimated"], _FOUR["estimated"], at=3e-4),
            gap(_FOUR["no code, true"], _FOUR["true"], at=_LEVEL),
            gap(_FOUR["structured, true"], _FOUR["true"], at=_LEVEL),
            why="At this rate the uncoded curve depends on the rare frames whose relays have nearly equal CFOs and "
            "cancel, so it needs many frames, and with estimated values it does not get there within the range.",
        ),
        Claim(
            "The MMSE receivers reach full diversity with 2 relays.",
            full_diversity(_TWO["true"], 16, 26),
            full_diversity(_TWO["estimated"], 21, 31),
            slope(_TWO["true"], 16, 26),
        ),
        Claim(
            "They reach full diversity with 4 relays.",
            full_diversity(_FOUR["true"], 14, 22),
            full_diversity(_FOUR["estimated"], 18, 27),
            slope(_FOUR["true"], 14, 22),
            slope_lost(_FOUR["structured, ep, true"], 14, 22),
            why="The more relays, the more weak eigenvalues the sum of their matrices has, and a linear filter pays "
            "for those: `ep` in the same fades keeps the bound's slope. With estimated values the curve also lies "
            "some 6 dB further right, so over this range it has not reached its final slope.",
        ),
        Claim(
            "Removing the delays first and the CFOs afterwards fails to decode.",
            floors(_IN_TURN["delays first"], 29, 36),
            rate(_IN_TURN["delays first"], 36).above(1e-2),
            rate(_IN_TURN["delays first, 4 relays"], 36).above(1e-2),
            rate(_IN_TURN["delays first, no CFO"], 36),
            rate(_IN_TURN["mmse"], 22),
            why="The paper only cites the two methods, so `delays-first-6` is this project's outline of them, and the "
            "verdict is on that. With a roll-off of 0.22 one filter cannot line up all relays, so it has a low "
            "floor even without CFOs. With them it also cuts into the band of each relay that is off the carrier, and "
            "the second step cannot remove what that leaves of the neighbouring symbols.",
        ),
    ],
    ours=[
        Claim(
            "Spread training and refits bring the gap in PER within 1 dB with 2 relays, and within 1.5 dB with 4.",
            *(
                gap(study["estimated"], study["true"], at=per).named(f"{relays} relays at PER {per}").below(most)
                for relays, study, most in ((2, _DEFAULT_TWO, 1), (4, _DEFAULT_FOUR, 1.5))
                for per in (0.1, 0.01)
            ),
            why="The gap can come out below zero, because with refits a frame that fails its CRC is detected again.",
        ),
        Claim(
            "`ep` is within 1 dB of the matched-filter bound.",
            gap(_DEFAULT_TWO["true"], _DEFAULT_TWO["true"].bound, at=0.01).named("2 relays at PER 0.01").below(1),
            gap(_DEFAULT_FOUR["true"], _DEFAULT_FOUR["true"].bound, at=0.01).named("4 relays at PER 0.01").below(1),
        ),
    ],
    setting="The paper gives neither its training sequences nor the level at which it reads its gaps. The training "
    "here is the frame's own 80 symbols, followed by a guard of 2, and gaps are read at BER 4e-5. With estimated "
    "values the receiver must also find the frame and the noise level. Every relay has decoded the source.",
    untested="The paper also finds its receiver 3 and 10 dB better, and 18 and 11 times faster, than the authors' "
    "earlier maximum-likelihood one. That receiver is not built here.",
)
