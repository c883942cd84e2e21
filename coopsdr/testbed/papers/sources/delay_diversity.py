"""Delay diversity: Wang and Ingram's Figures 4 and 7, and Figure 3.8 of Tian's thesis."""

from coopsdr.testbed.papers.claims import Claim, Paper
from coopsdr.testbed.papers.measures import Measure, full_diversity, gap, slope
from coopsdr.testbed.papers.study import Curves, Study

_FRAME = {"frame.scheme": "delay-diversity", "frame.payload_bytes": 248, "frame.training_sequences": 2}
_LARGE_CFO = {"sweep.cfo": 0.39}
_EQUALISERS: Curves = {
    "fs-dfe, no CFO": {"receiver.detector": "fs-dfe"},
    "fs-dfe, ±0.39": {"receiver.detector": "fs-dfe", **_LARGE_CFO},
    "dfe-wideband, ±0.39": {"receiver.detector": "dfe-wideband", **_LARGE_CFO},
}
_MATCHED = {"receiver.detector": "dfe-matched", "frame.pulse.shape": "rrc"}
_PAPERS_RECEIVER = {"sweep.parameters": "estimated", "receiver.estimator": "paper", "receiver.tracker": "paper"}
_ESTIMATORS: Curves = {
    "true values": {},
    "default receiver": {"sweep.parameters": "estimated"},
    "paper's": _PAPERS_RECEIVER,
    "paper's, sub-blocks of 128": {**_PAPERS_RECEIVER, "receiver.sub_block_symbols": 128},
}
_FOUR_SEQUENCES = {"frame.training_sequences": 4}
_SHORT, _LONG = "gap at PER 0.03 with sub-blocks of 32", "with sub-blocks of 128"

_TWO = Study(
    "two-relays",
    "Two relays, true values.",
    _FRAME,
    {
        **_EQUALISERS,
        "dfe-matched, no CFO": _MATCHED,
        "dfe-matched, ±0.1": {**_MATCHED, "sweep.cfo": 0.1},
        "dfe-matched, ±0.39": {**_MATCHED, **_LARGE_CFO},
    },
    snr_db=(7, 12, 17, 22, 27),
    frames=600,
)
_THREE = Study(
    "three-relays",
    "Three relays, true values.",
    {**_FRAME, "relays": 3},
    {**_EQUALISERS, "dfe-wideband, no CFO": {"receiver.detector": "dfe-wideband"}},
    snr_db=(7, 12, 17, 22),
    frames=1200,
    quick_frames=100,
)
_ESTIMATED_TWO = Study(
    "estimated-two-relays",
    "`fs-dfe` with two relays, two training sequences each, and CFOs within ±0.39.",
    {**_FRAME, **_LARGE_CFO},
    _ESTIMATORS,
    snr_db=(13, 18, 23, 28),
    frames=600,
    quick_frames=75,
    rate="per",
)
_ESTIMATED_THREE = Study(
    "estimated-three-relays",
    "`fs-dfe` with three relays, CFOs within ±0.39, and two training sequences each unless the legend says four.",
    {**_FRAME, **_LARGE_CFO, "relays": 3},
    {
        **_ESTIMATORS,
        "paper's, 4 sequences": {**_ESTIMATORS["paper's"], **_FOUR_SEQUENCES},
        "paper's, 128, 4 sequences": {**_ESTIMATORS["paper's, sub-blocks of 128"], **_FOUR_SEQUENCES},
    },
    snr_db=(13, 18, 23, 28),
    frames=600,
    quick_frames=75,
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
    frames=600,
    rate="ser",
)


def _behind(study: Study, curve: str, reference: str) -> Measure:
    return gap(study[curve], study[reference], at=1e-3)


def _behind_true_values(study: Study, curve: str) -> Measure:
    """In the middle of the paper's range of PER, 0.1 to 0.01."""
    return gap(study[curve], study["true values"], at=0.03)


PAPER = Paper(
    "Delay diversity",
    "F. Wang and M. A. Ingram, *A Practical Equalizer for Cooperative Delay Diversity with Multiple Carrier Frequency "
    "Offsets*; and for `mlse` section 3.4.1 of F. Tian, *Signal Detection and Equalization in Cooperative "
    "Communication Systems Having Multiple Carrier Frequency Offsets* (PhD thesis, 2009).",
    [
        Claim(
            "`fs-dfe` with CFOs within ±0.39 is close to no CFO.",
            _behind(_TWO, "fs-dfe, ±0.39", "fs-dfe, no CFO").named("loss at BER 1e-3 with 2 relays").near(0, 1),
            _behind(_THREE, "fs-dfe, ±0.39", "fs-dfe, no CFO").named("with 3 relays").near(0, 1),
            why="CFOs even help a little, because copies that overlap less in frequency interfere less.",
        ),
        Claim(
            "`dfe-matched` loses little at ±0.1 and much at ±0.39.",
            _behind(_TWO, "dfe-matched, ±0.1", "dfe-matched, no CFO").named("loss at BER 1e-3 at ±0.1").below(1),
            _behind(_TWO, "dfe-matched, ±0.39", "dfe-matched, no CFO").named("at ±0.39").above(2),
        ),
        Claim(
            "`dfe-wideband` is 2–3 dB behind `fs-dfe`.",
            _behind(_TWO, "dfe-wideband, ±0.39", "fs-dfe, ±0.39").named("gap at BER 1e-3 with 2 relays").near(2.5, 1),
            _behind(_THREE, "dfe-wideband, ±0.39", "fs-dfe, ±0.39").named("with 3 relays").near(2.5, 1),
            _behind(_THREE, "dfe-wideband, no CFO", "fs-dfe, no CFO").named("with 3 relays and no CFO"),
            why="Keeping every second sample folds in twice the noise, which is the paper's reason and gives its "
            "figure without CFO. With CFO the gap is wider, and with three relays too wide: `fs-dfe` gains from "
            "copies that lie apart in frequency, and sampling once a symbol folds them back onto each other.",
        ),
        Claim(
            "With the paper's estimator and tracker, 2 relays and 2 sequences, PER is 2–3 dB behind true values.",
            _behind_true_values(_ESTIMATED_TWO, "paper's").named(_SHORT).near(2.5, 1),
            _behind_true_values(_ESTIMATED_TWO, "default receiver").named("with the default receiver"),
            otherwise=[_behind_true_values(_ESTIMATED_TWO, "paper's, sub-blocks of 128").named(_LONG).near(2.5, 1)],
            why="The paper does not give the length of its tracker's sub-blocks (`receiver.sub_block_symbols`). Each "
            "sub-block uses the phases of the one before, so an error in a CFO costs more the longer they are. With "
            "32 symbols the paper's method does better than the paper says. The 128 was chosen because it brings the "
            "gaps of claims 4 to 6 near the paper's, so their fit confirms nothing.",
        ),
        Claim(
            "With 3 relays and 2 sequences the gap is about 7 dB.",
            _behind_true_values(_ESTIMATED_THREE, "paper's").named(_SHORT).near(7, 1.5),
            _behind_true_values(_ESTIMATED_THREE, "default receiver").named("with the default receiver"),
            otherwise=[_behind_true_values(_ESTIMATED_THREE, "paper's, sub-blocks of 128").named(_LONG).near(7, 1.5)],
        ),
        Claim(
            "With 3 relays and 4 sequences it is 2.5 dB.",
            _behind_true_values(_ESTIMATED_THREE, "paper's, 4 sequences").named(_SHORT).near(2.5, 1),
            otherwise=[_behind_true_values(_ESTIMATED_THREE, "paper's, 128, 4 sequences").named(_LONG).near(2.5, 1)],
        ),
        Claim(
            "`mlse` keeps full diversity with CFOs up to ±0.5.",
            full_diversity(_SEQUENCE["2 relays, ±0.5"], 12, 22),
            full_diversity(_SEQUENCE["3 relays, ±0.5"], 12, 22),
            slope(_SEQUENCE["3 relays, ±0.5"], 12, 22),
        ),
    ],
    setting="QPSK, 1024 symbols, flat Rayleigh fading. The paper gives no equaliser length, so each DFE spans the "
    "whole frame. `dfe-matched` is sent a root-raised-cosine pulse. The paper's estimator takes the frame as found and "
    "finds a CFO only modulo 1/32 of the symbol rate; the default search supplies the rest. Gaps to true values are "
    "taken at the same CFOs.",
)
