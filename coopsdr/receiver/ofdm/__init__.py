"""Receivers for OFDM frames. One search, acquisition and tracker serve the cooperative schemes and Wi-Fi."""

from typing import Any

FRONT_ENDS = {
    "cooperative": "cooperative:CooperativeFrontEnd",
    "wifi": "wifi:WifiFrontEnd",
}

DETECTORS = {
    "space-frequency": {
        "direct": "filters:direct",
        "complete-mmse": "filters:complete_mmse",
        "mmse": "filters:mmse",
        "q-tap": "filters:q_tap",
        "q-tap-N": "filters:q_tap",
        "shift": "filters:shift",
        "shift-q-tap": "filters:shift_q_tap",
        "shift-q-tap-N": "filters:shift_q_tap",
        "m-fft": "m_fft:m_fft",
        "m-fft-q-tap": "filters:m_fft_q_tap",
        "m-fft-q-tap-N": "filters:m_fft_q_tap",
        "m-fft-sic": "m_fft:m_fft_sic",
        "m-fft-iterative": "m_fft:m_fft_iterative",
        "zf-ml": "joint:zf_ml",
        "zf-ml-pic": "joint:zf_ml_pic",
        "joint-ml": "joint:joint_ml",
    },
    "alamouti-ofdm": {"conventional": "alamouti:conventional", "mmse": "alamouti:mmse", "ml": "alamouti:ml"},
    "wifi": {"viterbi": "wifi:equalise"},
}

MOST_JOINT_BITS = 32
"""The largest search over several blocks that the sphere decoder finishes at any SNR."""


def refusal(waveform: Any, name: str) -> str | None:
    """Why detector ``name`` cannot decode these frames, or None if it can."""
    if name == "joint-ml" and (bits := waveform.tones.size * waveform.constellation.bits_per_symbol) > MOST_JOINT_BITS:
        return (
            f"detector joint-ml searches at most {MOST_JOINT_BITS} bits at once, and these OFDM symbols hold {bits}: "
            "lower frame.tones to 16 or 8, or use zf-ml-pic"
        )
    return None
