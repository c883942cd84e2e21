"""What other programs leave behind on a Pluto, which keeps its settings until it is unplugged."""

import numpy as np

from coopsdr.air.virtual_pluto.description import PLACES, File

_SWITCH = ["0", "1"]
_CHOICES = {
    "powerdown": _SWITCH,
    "ensm_mode": ["sleep", "wait", "alert", "fdd", "pinctrl"],
    "calib_mode": ["auto", "manual"],
    "trx_rate_governor": ["nominal", "highest_osr"],
    "gain_control_mode": ["manual", "fast_attack", "slow_attack", "hybrid"],
    "rf_bandwidth": ["200000", "5000000", "18000000"],
    "quadrature_tracking_en": _SWITCH,
    "rf_dc_offset_tracking_en": _SWITCH,
    "bb_dc_offset_tracking_en": _SWITCH,
    "calibscale": ["1.000000", "0.500000", "0.000000"],
    "calibphase": ["0.000000", "0.100000"],
}
_BY_DIRECTION = {
    ("INPUT", "hardwaregain"): ["0.000000 dB", "20.000000 dB", "71.000000 dB"],
    ("OUTPUT", "hardwaregain"): ["0.000000 dB", "-10.000000 dB", "-89.750000 dB"],
    ("INPUT", "rf_port_select"): ["A_BALANCED", "B_BALANCED", "TX_MONITOR1"],
    ("OUTPUT", "rf_port_select"): ["A", "B"],
}
_OSCILLATOR = {"frequency": ["433920000", "915000000", "2400000000", "3800000000"]}
_TONE = {"raw": _SWITCH, "scale": ["0.000000", "0.250000", "0.500000"], "frequency": ["1000", "100000"]}


def left_over_state(generator: np.random.Generator) -> dict[File, str]:
    state = {}
    for words, place in PLACES.items():
        direction = words[1] if len(words) > 1 else ""
        own = _OSCILLATOR if "powerdown" in place else _TONE if "phase" in place else {}
        for name, file in place.items():
            if choices := own.get(name) or _CHOICES.get(name) or _BY_DIRECTION.get((direction, name)):
                state[file] = str(generator.choice(choices))
    return state
