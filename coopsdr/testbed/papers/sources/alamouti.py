"""Alamouti's code under two CFOs: Figures 3.9 to 3.11 of Tian's thesis."""

from coopsdr.testbed.papers.claims import Claim, Paper
from coopsdr.testbed.papers.measures import floors, gap, rate, slope, slope_lost
from coopsdr.testbed.papers.study import Study

_FRAME = {
    "frame.scheme": "alamouti",
    "frame.payload_bytes": 24,
    "frame.training_sequences": 2,
    "frame.pulse.shape": "impulse",
}
_CONVENTIONAL, _MMSE, _ML = ({"receiver.detector": name} for name in ("conventional", "mmse", "ml"))

_STUDY = Study(
    "detectors",
    "CFOs within the legend's range, or fixed at −0.25 and 0.25. Without CFO the three detectors are one.",
    _FRAME,
    {
        "no CFO": _CONVENTIONAL,
        "conventional, ±0.1": {**_CONVENTIONAL, "sweep.cfo": 0.1},
        "conventional, ±0.15": {**_CONVENTIONAL, "sweep.cfo": 0.15},
        "mmse, ±0.15": {**_MMSE, "sweep.cfo": 0.15},
        "ml, ±0.15": {**_ML, "sweep.cfo": 0.15},
        "ml, 0.5 apart": {**_ML, "sweep.cfo": [-0.25, 0.25]},
    },
    snr_db=(5, 10, 15, 20, 25, 30),
    frames=1500,
    rate="ser",
)
# The floor is made by the one frame in a hundred whose CFOs lie over 0.25 apart and whose gains are nearly equal.
_FLOOR = Study(
    "floor",
    "`conventional` at high Es/N0, with CFOs within ±0.15.",
    {**_FRAME, **_CONVENTIONAL},
    {"conventional, ±0.15": {"sweep.cfo": 0.15}},
    snr_db=(30, 40),
    frames=5000,
    quick_frames=1500,
    rate="ser",
)

PAPER = Paper(
    "Alamouti's code",
    "Section 3.4.2 of F. Tian, *Signal Detection and Equalization in Cooperative Communication Systems Having "
    "Multiple Carrier Frequency Offsets* (PhD thesis, 2009).",
    [
        Claim(
            "`conventional` loses about 1.7 dB with CFOs within ±0.1.",
            gap(_STUDY["conventional, ±0.1"], _STUDY["no CFO"], at=1e-3).near(1.7, 0.5),
            gap(_STUDY["conventional, ±0.1"], _STUDY["no CFO"], at=1e-4),
        ),
        Claim(
            "`conventional` floors at ±0.15.",
            floors(_FLOOR["conventional, ±0.15"], 30, 40),
            rate(_FLOOR["conventional, ±0.15"], 40),
        ),
        Claim(
            "At ±0.15 `mmse` loses under 0.5 dB.",
            gap(_STUDY["mmse, ±0.15"], _STUDY["no CFO"], at=1e-3).below(0.5),
            gap(_STUDY["ml, ±0.15"], _STUDY["no CFO"], at=1e-3),
        ),
        Claim(
            "Diversity is lost when the two CFOs differ by 0.5.",
            slope_lost(_STUDY["ml, 0.5 apart"], 20, 30).above(0.5),
            slope(_STUDY["ml, 0.5 apart"], 20, 30),
        ),
    ],
    setting="The symbol-spaced model, with QPSK, true values and no delay. A fade lasts 128 symbols.",
)
