"""Delay diversity: Wang and Ingram's Figures 4 and 7, and Figure 3.8 of Tian's thesis."""

from coopsdr.testbed.reproduce.claims import Claim, Paper
from coopsdr.testbed.reproduce.measures import full_diversity, gap, slope
from coopsdr.testbed.reproduce.study import Curves, Study

_FRAME = {"frame.scheme": "delay-diversity", "frame.payload_bytes": 248, "frame.training_sequences": 2}
_LARGE_CFO = {"sweep.cfo": 0.39}
_FS_DFE: Curves = {
    "fs-dfe, no CFO": {"receiver.detector": "fs-dfe"},
    "fs-dfe": {"receiver.detector": "fs-dfe", **_LARGE_CFO},
    "dfe-wideband": {"receiver.detector": "dfe-wideband", **_LARGE_CFO},
}
_MATCHED = {"receiver.detector": "dfe-matched", "frame.pulse.shape": "rrc"}

_TWO = Study(
    "two-relays",
    "Two relays, true values, CFOs within ±0.39 unless the legend says otherwise.",
    _FRAME,
    {
        **_FS_DFE,
        "dfe-matched, no CFO": _MATCHED,
        "dfe-matched, ±0.1": {**_MATCHED, "sweep.cfo": 0.1},
        "dfe-matched": {**_MATCHED, **_LARGE_CFO},
    },
    snr_db=(7, 12, 17, 22, 27),
    frames=600,
)
_THREE = Study(
    "three-relays",
    "Three relays, true values, CFOs within ±0.39 unless the legend says otherwise.",
    {**_FRAME, "relays": 3},
    _FS_DFE,
    snr_db=(7, 12, 17, 22),
    frames=600,
)
_PAPERS_RECEIVER = {"sweep.parameters": "estimated", "receiver.estimator": "paper", "receiver.tracker": "paper"}
_ESTIMATORS: Curves = {
    "true values": {},
    "paper's estimator": _PAPERS_RECEIVER,
    "default estimator": {"sweep.parameters": "estimated"},
}
_ESTIMATED_TWO = Study(
    "estimated-two-relays",
    "`fs-dfe` with two relays, two training sequences each, and CFOs within ±0.39.",
    {**_FRAME, **_LARGE_CFO},
    _ESTIMATORS,
    snr_db=(13, 18, 23, 28),
    frames=400,
    rate="per",
)
_ESTIMATED_THREE = Study(
    "estimated-three-relays",
    "`fs-dfe` with three relays, CFOs within ±0.39, and two training sequences each unless the legend says four.",
    {**_FRAME, **_LARGE_CFO, "relays": 3},
    {**_ESTIMATORS, "paper's, 4 sequences": {**_PAPERS_RECEIVER, "frame.training_sequences": 4}},
    snr_db=(13, 18, 23, 28),
    frames=400,
    rate="per",
)
_SEQUENCE = Study(
    "mlse",
    "`mlse` on the symbol-spaced model, with true values and 36 symbols a frame.",
    {**_FRAME, "frame.payload_bytes": 1, "frame.pulse.shape": "impulse", "receiver.detector": "mlse"},
    {
        "2 relays, no CFO": {},
        "2 relays, ±0.5": {"sweep.cfo": 0.5},
        "3 relays, no CFO": {"relays": 3},
        "3 relays, ±0.5": {"relays": 3, "sweep.cfo": 0.5},
    },
    snr_db=(2, 7, 12, 17, 22),
    frames=1000,
    rate="ser",
)

PAPER = Paper(
    "Delay diversity",
    "F. Wang and M. A. Ingram, *A Practical Equalizer for Cooperative Delay Diversity with Multiple Carrier Frequency "
    "Offsets*; and for `mlse` section 3.4.1 of F. Tian, *Signal Detection and Equalization in Cooperative "
    "Communication Systems Having Multiple Carrier Frequency Offsets* (PhD thesis, 2009).",
    [
        Claim(
            "`fs-dfe` with CFOs within ±0.39 is close to no CFO.",
            gap(_TWO["fs-dfe"], _TWO["fs-dfe, no CFO"], at=1e-3).named("loss with 2 relays at BER 1e-3").below(1),
            gap(_THREE["fs-dfe"], _THREE["fs-dfe, no CFO"], at=1e-3).named("with 3 relays").below(1),
        ),
        Claim(
            "`dfe-matched` loses little at ±0.1 and much at ±0.39.",
            gap(_TWO["dfe-matched, ±0.1"], _TWO["dfe-matched, no CFO"], at=1e-3).below(1),
            gap(_TWO["dfe-matched"], _TWO["dfe-matched, no CFO"], at=1e-3).above(2),
        ),
        Claim(
            "`dfe-wideband` is 2–3 dB behind `fs-dfe`.",
            gap(_TWO["dfe-wideband"], _TWO["fs-dfe"], at=1e-3).named("with 2 relays at BER 1e-3").between(1.5, 3.5),
            gap(_THREE["dfe-wideband"], _THREE["fs-dfe"], at=1e-3).named("with 3 relays").between(1.5, 3.5),
        ),
        Claim(
            "With the paper's estimator and tracker, 2 relays and 2 sequences, PER is 2–3 dB behind true values.",
            gap(_ESTIMATED_TWO["paper's estimator"], _ESTIMATED_TWO["true values"], at=0.05).between(1.5, 3.5),
            gap(_ESTIMATED_TWO["default estimator"], _ESTIMATED_TWO["true values"], at=0.05),
        ),
        Claim(
            "With 3 relays and 2 sequences the gap is about 7 dB.",
            gap(_ESTIMATED_THREE["paper's estimator"], _ESTIMATED_THREE["true values"], at=0.05).near(7, 1.5),
            gap(_ESTIMATED_THREE["default estimator"], _ESTIMATED_THREE["true values"], at=0.05),
        ),
        Claim(
            "With 3 relays and 4 sequences it is 2.5 dB.",
            gap(_ESTIMATED_THREE["paper's, 4 sequences"], _ESTIMATED_THREE["true values"], at=0.05).near(2.5, 1),
        ),
        Claim(
            "`mlse` keeps full diversity with CFOs up to ±0.5.",
            full_diversity(_SEQUENCE["2 relays, ±0.5"], 12, 22),
            full_diversity(_SEQUENCE["3 relays, ±0.5"], 12, 22),
            slope(_SEQUENCE["3 relays, ±0.5"], 12, 22),
        ),
    ],
)
