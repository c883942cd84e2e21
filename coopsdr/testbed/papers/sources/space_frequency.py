"""Space-frequency OFDM: Tian, Ching and Xia's Figures 1 and 2, and chapters 2, 4 and 5 of Tian's thesis."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, Literal

import numpy as np

from coopsdr.testbed.papers.claims import Claim, Paper
from coopsdr.testbed.papers.measures import Measure, better, computed, floors, gap, ratio, slope
from coopsdr.testbed.papers.operations import Abacus, block_mmse, counted, m_fft, q_tap
from coopsdr.testbed.papers.study import Curves, Study
from coopsdr.waveform.ofdm.space_frequency import SpaceFrequencySettings


def _rays(apart: int) -> dict[str, Any]:
    return {"air.rays": [{"delay_samples": 0}, {"delay_samples": apart}]}


def _code(detector: str, layout: str = "interleaved", unused: int = 0) -> dict[str, Any]:
    return {"receiver.detector": detector, "frame.layout": layout, "frame.unused_tones": unused}


_SYSTEM = {"frame.scheme": "space-frequency", "frame.spectrum": "full", "frame.payload_bytes": 232, **_rays(10)}
_PAPERS_FORM = {**_SYSTEM, "receiver.weigh_tones": False, "sweep.cfo": 0.2}
_WEIGHTED = {"receiver.weigh_tones": True}


def _study(
    name: str,
    caption: str,
    curves: Curves,
    snr_db: Sequence[int] = (8, 12, 16, 20, 24),
    frames: int = 600,
    settings: Mapping[str, Any] | None = None,
) -> Study:
    return Study(name, caption, {**_PAPERS_FORM, **(settings or {})}, curves, snr_db, frames, "ser")


_DIRECT = _study(
    "direct",
    "Two relays on 64 interleaved tones, with CFOs within ±0.2 unless the legend says otherwise.",
    {
        "direct": _code("direct"),
        "m-fft, not grouped": _code("m-fft"),
        "direct, ±0.1": {**_code("direct"), "sweep.cfo": 0.1},
        "complete-mmse, ±0.1": {**_code("complete-mmse"), "sweep.cfo": 0.1},
    },
    snr_db=(10, 15, 20, 25, 30),
    frames=300,
)
_BANDED = _study(
    "q-tap",
    "Banded filters on interleaved tones against M-FFT on grouped ones. CFOs within ±0.2.",
    {
        **{name: _code(name) for name in ("q-tap-5", "q-tap-7", "shift-q-tap-3", "shift-q-tap-5")},
        "m-fft": _code("m-fft", "grouped"),
        "q-tap-5, weighted": _code("q-tap-5") | _WEIGHTED,
        "m-fft, weighted": _code("m-fft", "grouped") | _WEIGHTED,
    },
)
_EXTENDED = _study(
    "m-fft",
    "The extensions of M-FFT, and the filters on interleaved tones that they are said to match. CFOs within ±0.2.",
    {
        **{name: _code(name) for name in ("q-tap-13", "shift-q-tap-9", "mmse")},
        "m-fft-q-tap-4": _code("m-fft-q-tap-4", "grouped"),
        **{f"{name}, Z4": _code(name, "grouped", 4) for name in ("m-fft", "m-fft-sic", "m-fft-q-tap-7")},
    },
)
_MORE_TAPS = _study(
    "m-fft-q-tap",
    "`m-fft-q-tap` on grouped tones with no gaps, in stronger forms than the paper's four taps. CFOs within ±0.2.",
    {"9 taps": _code("m-fft-q-tap-9", "grouped"), "4 taps, weighted": _code("m-fft-q-tap-4", "grouped") | _WEIGHTED},
)
_FOUR = _study(
    "four-relays",
    "Four relays on 128 tones with BPSK, rays 9 samples apart, and CFOs within ±0.2.",
    {
        **{name: _code(name) for name in ("q-tap-9", "q-tap-19")},
        "m-fft": _code("m-fft", "grouped"),
        "m-fft, Z8": _code("m-fft", "grouped", 8),
    },
    snr_db=(4, 8, 12, 16),
    frames=300,
    settings={"relays": 4, "frame.tones": 128, "frame.modulation": "bpsk", **_rays(9)},
)
_FORCING = _study(
    "zero-forcing",
    "Interleaved tones with CFOs within ±0.4.",
    {"zf-ml": _code("zf-ml"), "mmse": _code("mmse"), "mmse, weighted": _code("mmse") | _WEIGHTED},
    settings={"sweep.cfo": 0.4},
)
_SMALL = {"frame.tones": 8, "frame.modulation": "bpsk", "frame.payload_bytes": 24, **_rays(1)}
_JOINT = _study(
    "joint-ml",
    "`joint-ml` on 8 tones with BPSK and rays one sample apart.",
    {
        "no CFO": {**_code("joint-ml"), "sweep.cfo": 0},
        "interleaved, ±0.4": {**_code("joint-ml"), "sweep.cfo": 0.4},
        "interleaved, (0.6, -0.4)": {**_code("joint-ml"), "sweep.cfo": [0.6, -0.4]},
        "grouped, ±1.4": {**_code("joint-ml", "grouped"), "sweep.cfo": 1.4},
        "grouped, (1.6, -1.4)": {**_code("joint-ml", "grouped"), "sweep.cfo": [1.6, -1.4]},
    },
    snr_db=(4, 8, 12, 16, 20),
    frames=150,
    settings=_SMALL,
)
_BASELINE = Study(
    "alamouti",
    "The rotation code against Alamouti's on each tone, without CFO.",
    _SYSTEM,
    {"space-frequency": _code("direct"), "alamouti-ofdm": {"frame.scheme": "alamouti-ofdm"}},
    snr_db=(6, 10, 14, 18, 22),
    frames=300,
    rate="ser",
)


def _diversity(layout: Literal["grouped", "interleaved"], cfos: Sequence[tuple[float, float]]) -> int:
    """The rank criterion on the 8 tones of ``_JOINT``: the least rank that any wrong decision gives the four rays."""
    settings = SpaceFrequencySettings(scheme="space-frequency", tones=8, spectrum="full", layout=layout, unused_tones=0)
    waveform, n = settings.waveform(2), np.arange(8)
    errors = np.array([error for error in product((-1, 0, 1), repeat=8) if error > (0,) * 8])
    values = (errors.reshape(-1, 2, 4) @ waveform.rotation.T).reshape(-1, 2, 2, 2).swapaxes(1, 2).reshape(-1, 2, 4)
    sent = np.einsum("eki,kin->ekn", values, np.exp(2j * np.pi * waveform.tones[:, :, None] * n / 8))
    rays = np.stack([sent, np.roll(sent, 1, axis=2)], axis=1)
    heard = (rays * np.exp(2j * np.pi * np.outer(pair, n) / 8) for pair in cfos)
    return min(int(np.linalg.matrix_rank(columns.reshape(-1, 4, 8), tol=1e-9).min()) for columns in heard)


def _order(layout: Literal["grouped", "interleaved"], *cfos: tuple[float, float], label: str = "") -> Measure:
    return computed(f"diversity order, {layout}, {label or f'at {cfos[0]}'}", lambda: _diversity(layout, cfos))


def _order_within(layout: Literal["grouped", "interleaved"], most: float) -> Measure:
    """Only the difference of the CFOs matters, and the steps include each whole subcarrier, where tones collide."""
    differences = [*np.arange(0, 2 * most, 0.25), 2 * most]
    cfos = [(sign * apart / 2, -sign * apart / 2) for apart in differences for sign in (1, -1)]
    return _order(layout, *cfos, label=f"the least within ±{most}")


def _slope(curve: str) -> Measure:
    return slope(_JOINT[curve], 12, 20)


def _operations(detector: str) -> int:
    """To separate the 64 tones of one OFDM symbol from two relays, FFTs included. The values do not matter."""
    ones = np.ones(64, complex)
    if detector == "m-fft":
        return counted(m_fft, ones, np.array([0.2, -0.2]), np.arange(64).reshape(2, -1))
    taps = () if detector == "mmse" else (int(detector.removeprefix("q-tap-")),)
    return counted(Abacus.fft, ones) + counted(q_tap if taps else block_mmse, np.diag(ones), ones, 0.1, *taps)


def _cost(detector: str, reference: str) -> Measure:
    label = f"operations of {detector} over {reference}"
    return computed(label, lambda: _operations(detector) / _operations(reference), "×")


PAPER = Paper(
    "Space-frequency OFDM",
    "F. Tian, P. C. Ching and X.-G. Xia, *A Simple ICI Mitigation Method for a Space-Frequency Coded Cooperative "
    "Communication System with Multiple CFOs*; and sections 2.3.3, 4.6 and 5.5 of F. Tian, *Signal Detection and "
    "Equalization in Cooperative Communication Systems Having Multiple Carrier Frequency Offsets* (PhD thesis, 2009).",
    [
        Claim("With CFOs within ±0.2, `direct` floors.", floors(_DIRECT["direct"], 25, 30)),
        Claim(
            "At ±0.1, `complete-mmse` is worse than `direct`.",
            better(_DIRECT["direct, ±0.1"], _DIRECT["complete-mmse, ±0.1"], 15),
            better(_DIRECT["direct, ±0.1"], _DIRECT["complete-mmse, ±0.1"], 20),
        ),
        Claim(
            "`m-fft` beats `q-tap-5`.",
            better(_BANDED["m-fft"], _BANDED["q-tap-5"], 16),
            better(_BANDED["m-fft"], _BANDED["q-tap-5"], 24),
            ratio(_BANDED["m-fft, weighted"], _BANDED["q-tap-5, weighted"], 24),
            why="`m-fft` leads while noise matters. At high Es/N0 both head for floors of a like height: `m-fft` "
            "in the blocks at the edges of the bands, and the papers' `q-tap` because it knows only of the five tones "
            "that it spans. A filter that allows for all the others, as the weighted one does, is no worse.",
        ),
        Claim(
            "Without grouping, `m-fft` is worse than `direct`.",
            better(_DIRECT["direct"], _DIRECT["m-fft, not grouped"], 20),
        ),
        Claim(
            "With Z4, `m-fft` matches or beats `q-tap-13` and `shift-q-tap-9`.",
            gap(_EXTENDED["m-fft, Z4"], _EXTENDED["q-tap-13"], at=3e-4).below(0.5),
            gap(_EXTENDED["m-fft, Z4"], _EXTENDED["shift-q-tap-9"], at=3e-4).below(0.5),
        ),
        Claim(
            "`m-fft-q-tap-4` beats `m-fft` with Z4.",
            better(_EXTENDED["m-fft-q-tap-4"], _EXTENDED["m-fft, Z4"], 24),
            ratio(_MORE_TAPS["4 taps, weighted"], _EXTENDED["m-fft, Z4"], 24),
            otherwise=[better(_MORE_TAPS["9 taps"], _EXTENDED["m-fft, Z4"], 24)],
            why="Four taps reach only one or two of the other relay's tones, so the blocks at the edges of the bands "
            "still floor, and they hold about half of all errors. The paper defines Q as 2L + 1, which cannot be 4, "
            "so it may have meant L = 4, which is 9 taps.",
        ),
        Claim(
            "With Z4, `m-fft-sic` and `m-fft-q-tap-7` are close to `mmse`.",
            gap(_EXTENDED["m-fft-sic, Z4"], _EXTENDED["mmse"], at=3e-4).below(1),
            gap(_EXTENDED["m-fft-q-tap-7, Z4"], _EXTENDED["mmse"], at=3e-4).below(1),
        ),
        Claim(
            "`shift-q-tap` with 3 and 5 taps matches `q-tap` with 5 and 7.",
            gap(_BANDED["shift-q-tap-3"], _BANDED["q-tap-5"], at=2e-3).near(0, 1),
            gap(_BANDED["shift-q-tap-5"], _BANDED["q-tap-7"], at=2e-3).near(0, 1),
        ),
        Claim(
            "With 4 relays, `m-fft` matches `q-tap-9`, and with Z8 `q-tap-19`.",
            gap(_FOUR["m-fft"], _FOUR["q-tap-9"], at=3e-4).near(0, 1),
            gap(_FOUR["m-fft, Z8"], _FOUR["q-tap-19"], at=3e-4).near(0, 1),
        ),
        Claim(
            "At ±0.4, `zf-ml` beats `mmse` from 16 dB.",
            better(_FORCING["zf-ml"], _FORCING["mmse"], 17),
            better(_FORCING["zf-ml"], _FORCING["mmse"], 24),
            ratio(_FORCING["zf-ml"], _FORCING["mmse, weighted"], 24),
        ),
        Claim(
            "On interleaved tones, diversity is full while CFOs are below 0.5.",
            _order_within("interleaved", 0.49).near(4, 0.5),
            _slope("interleaved, ±0.4"),
            _slope("no CFO"),
        ),
        Claim(
            "It is lost at CFOs of (0.6, −0.4).",
            _order("interleaved", (0.6, -0.4)).below(3.5),
            _slope("interleaved, (0.6, -0.4)"),
        ),
        Claim(
            "On grouped tones it holds while CFOs are below ((P − 1)Γ + 1)/2, which for 8 tones is 1.5.",
            _order_within("grouped", 1.49).near(4, 0.5),
            _order("grouped", (1.6, -1.4)).below(3.5),
            _slope("grouped, ±1.4"),
            _slope("grouped, (1.6, -1.4)"),
        ),
        Claim(
            "Without CFO, the code beats `alamouti-ofdm` above 14 dB.",
            better(_BASELINE["space-frequency"], _BASELINE["alamouti-ofdm"], 16),
            better(_BASELINE["space-frequency"], _BASELINE["alamouti-ofdm"], 22),
            ratio(_BASELINE["space-frequency"], _BASELINE["alamouti-ofdm"], 14),
        ),
        Claim(
            "`m-fft` takes far fewer multiplications than `mmse` and `q-tap`, which saves work only up to Q = 15.",
            _cost("m-fft", "mmse").below(0.1),
            _cost("m-fft", "q-tap-5").below(0.1),
            _cost("q-tap-15", "mmse").below(1),
            _cost("q-tap-17", "mmse").above(1),
            computed("operations of m-fft for an OFDM symbol", lambda: _operations("m-fft")),
            why="The papers give MN + (M − 1)(N/2)·log₂N beyond the first FFT, 14N³ and 13NQ³. Counted here, with "
            "inverses by elimination, the two filters take about 2N³ and 2NQ³, which leaves their order as it is.",
        ),
    ],
    setting="Detectors have the papers' form, `receiver.weigh_tones: false`, unless a curve is called weighted. A "
    "frame is 15 to 32 OFDM symbols under one fade. Diversity orders come exactly from the rank criterion over every "
    "wrong decision, since no curve reaches its final slope.",
)
