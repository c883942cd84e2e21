"""Every scheme's detectors, as ``module:function``, so that listing their names imports no compiled code."""

import re
from typing import Any

from coopsdr._support.errors import InputError

SHARED = {"ep": "any_code:ep", "mmse": "ep:mmse"}
"""These need only the model, so every scheme has them unless it has its own of that name."""

_FS_DFE = {"fs-dfe": "feedback:fractionally_spaced"}
_SINGLE_CFO = {"single-cfo": "feedback:single_cfo"}

DETECTORS = {
    "delay-diversity": {
        **_FS_DFE,
        "mlse": "sequence:mlse",
        "dfe-matched": "feedback:matched",
        "dfe-wideband": "feedback:wideband",
        **_SINGLE_CFO,
    },
    "convolutive": {
        **_FS_DFE,
        "recursive-mmse": "convolutive:recursive_mmse",
        "recursive-dfe": "convolutive:recursive_dfe",
        "block-mmse": "convolutive:block_mmse",
        "block-dfe": "convolutive:block_dfe",
    },
    "alamouti": {"ml": "alamouti:ml", "mmse": "alamouti:mmse", "conventional": "alamouti:conventional"},
    "plain": {**_FS_DFE, **_SINGLE_CFO},
    "dstbc": {
        "mmse": "ep:mmse",
        "robust-mmse": "robust_mmse:detect",
        "ep": "any_code:ep",
        "delays-first-N": "delays_first:detect",
    },
    "space-frequency": {
        "direct": "tones.filters:direct",
        "complete-mmse": "tones.filters:complete_mmse",
        "mmse": "tones.filters:mmse",
        "q-tap": "tones.filters:q_tap",
        "q-tap-N": "tones.filters:q_tap",
        "shift": "tones.filters:shift",
        "shift-q-tap": "tones.filters:shift_q_tap",
        "shift-q-tap-N": "tones.filters:shift_q_tap",
        "m-fft": "tones.m_fft:m_fft",
        "m-fft-q-tap": "tones.filters:m_fft_q_tap",
        "m-fft-q-tap-N": "tones.filters:m_fft_q_tap",
        "m-fft-sic": "tones.m_fft:m_fft_sic",
        "m-fft-iterative": "tones.m_fft:m_fft_iterative",
        "zf-ml": "tones.joint:zf_ml",
        "zf-ml-pic": "tones.joint:zf_ml_pic",
        "joint-ml": "tones.joint:joint_ml",
    },
    "alamouti-ofdm": {
        "conventional": "tones.alamouti:conventional",
        "mmse": "tones.alamouti:mmse",
        "ml": "tones.alamouti:ml",
    },
    "wifi": {"viterbi": "..front_ends.wifi.front_end:equalise"},
}

MOST_JOINT_BITS = 32
"""The largest search over several blocks that the sphere decoder finishes at any SNR."""


_ONE_ANTENNA = re.compile(
    r"dfe-matched|dfe-wideband|single-cfo|robust-mmse|delays-first-\d+|complete-mmse|zf-ml(-pic)?"
)


def check_antennas(name: str, antennas: int) -> None:
    if antennas > 1 and _ONE_ANTENNA.fullmatch(name):
        raise InputError(
            f"detector {name} is published for one antenna only: set antennas=1, or use the scheme's default"
        )


def refusal(waveform: Any, name: str) -> str | None:
    """Why detector ``name`` cannot decode these frames, or None if it can."""
    if name == "joint-ml" and (bits := waveform.tones.size * waveform.constellation.bits_per_symbol) > MOST_JOINT_BITS:
        return (
            f"detector joint-ml searches at most {MOST_JOINT_BITS} bits at once, and these OFDM symbols hold {bits}: "
            "lower frame.tones to 16 or 8, or use zf-ml-pic"
        )
    return None
