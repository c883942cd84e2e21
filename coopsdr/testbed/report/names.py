"""What a figure calls a config key and its values."""

from collections.abc import Mapping
from typing import Any

RATES = {
    "per": "Frame error rate",
    "ber": "Bit error rate",
    "ber_found": "Bit error rate of the frames found",
    "ser": "Symbol error rate",
}

_LONGEST_LABEL = 60
# The values of these keys speak for themselves.
_UNNAMED = ("curve", "route", "relay.protocol", "receiver.detector", "frame.scheme", "frame.modulation", "air.fading")
# By a key's last part. Any other is spelt out from its words and the unit that it ends in.
_QUANTITIES = {
    "snr_db": ("Es/N0", "dB"),
    "measured_snr_db": ("measured Es/N0", "dB"),
    "reference_snr_db": ("Es/N0 at the reference distance", "dB"),
    "ebn0_sent_db": ("Eb/N0 per bit sent", "dB"),
    "ebn0_db": ("Eb/N0 per delivered bit", "dB"),
    "doppler_hz": ("Doppler shift", "Hz"),
    "rician_k_db": ("Rician K", "dB"),
    "ppm": ("crystal error", "ppm"),
    "drift_ppm_per_minute": ("crystal drift", "ppm/min"),
    "dc_dbc": ("DC", "dBc"),
    "lo_leakage_dbc": ("carrier leakage", "dBc"),
    "image_dbc": ("IQ image", "dBc"),
    "tx_gain_db": ("transmit gain", "dB"),
    "rx_gain_db": ("receive gain", "dB"),
    "sample_rate": ("sample rate", "S/s"),
    "gamma": ("Γ", ""),
    "rolloff": ("roll-off", ""),
}
_WHOLE_KEYS = {"radio.carrier": ("carrier", "Hz"), "sweep.delay": ("relays' delay", "symbols")}
_COORDINATES = {"0": "x", "1": "y"}
_UNITS = {"db": "dB", "dbc": "dBc", "hz": "Hz", "ms": "ms", "metres": "m", "deg": "degrees"} | {
    unit: unit for unit in ("samples", "symbols", "bytes", "bits")
}


def emulated(fading: str) -> str:
    return "steady rays" if fading == "none" else f"{fading.replace('ra', 'Ra').replace('ri', 'Ri')} fading"


class Names:
    def __init__(self, labels: Mapping[str, str] | None = None, cfo_unit: str = "symbol rates") -> None:
        """``labels`` are the user's texts for keys, for rates, and for values or whole entries of a legend."""
        self._labels = labels or {}
        self._whole = _WHOLE_KEYS | {"sweep.cfo": ("CFO", cfo_unit), "relay.offsets": ("CFOs", cfo_unit)}

    def axis(self, key: str) -> str:
        name, unit = (RATES[key], "") if key in RATES else self._quantity(key)
        return self._labels.get(key) or shortened(name[:1].upper() + name[1:] + (f" ({unit})" if unit else ""))

    def value(self, value: Any) -> str:
        return self.renamed(shown(value))

    def entry(self, values: Mapping[str, Any]) -> str:
        """For a legend or a panel's title."""
        return self.renamed(shortened(", ".join(self.setting(key, value) for key, value in values.items())))

    def setting(self, key: str, value: Any) -> str:
        if key in _UNNAMED:
            return self.value(value)
        name, unit = (self._labels[key], "") if key in self._labels else self._quantity(key)
        return self.renamed(f"{name} = {shown(value)} {unit if value is not None else ''}".strip())

    def renamed(self, text: str) -> str:
        return self._labels.get(text, text)

    def _quantity(self, key: str) -> tuple[str, str]:
        if key in self._whole:
            return self._whole[key]
        *sections, last = key.split(".")
        words, _, suffix = last.rpartition("_")
        name, unit = _QUANTITIES.get(last) or ((words, _UNITS[suffix]) if words and suffix in _UNITS else (last, ""))
        match sections:
            case ["air", "positions", node] if last in _COORDINATES:
                return f"{node}'s {_COORDINATES[last]}", "m"
            case ["air", "shift_relays"] if last in _COORDINATES:
                return f"relays' shift in {_COORDINATES[last]}", "m"
            case ["air", "links", sender, receiver, *_]:
                name += f", {sender} to {receiver}"
            case ["air", "radios", node] | ["radio", "nodes", node]:
                name += f" of {node}"
            case ["air", "rays", index] if index.isdecimal():
                name += f" of ray {int(index) + 1}"
            case [_, *within] if within:
                name = " ".join([*within, name])
        return name.replace("_", " "), unit


def shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else "default" if value is None else str(value)


def shortened(text: str) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 21]}…{text[-20:]}"
