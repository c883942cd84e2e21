"""How large a config and its frames may be. Real configs have a few dozen values, four levels deep."""

from typing import Any

from coopsdr._support.errors import InputError
from coopsdr.waveform.base import FrameSettings, Waveform

MOST_BYTES = 2**20
MOST_VALUES = 50_000
MOST_LEVELS = 16
MOST_FRAME_SAMPLES = 10_000_000

TOO_LARGE = f"the config is larger than the limit of {MOST_BYTES >> 20} MiB"
TOO_MANY = f"the config has more values than the limit of {MOST_VALUES:,}, with its aliases written out"
TOO_DEEP = f"the config is nested deeper than the limit of {MOST_LEVELS} levels"


def check_frame_size(frame: FrameSettings, waveform: Waveform) -> None:
    """Under every scheme that can be sent, the source's own frame is single-carrier, and may be the longer one."""
    if waveform.receive_only:
        return
    symbols = waveform.constellation.symbol_count(waveform.packet.bit_count)
    if (length := max(waveform.length, symbols * frame.samples_per_symbol)) > MOST_FRAME_SAMPLES:
        raise ValueError(
            f"a frame would have {length:,} samples, and the limit is {MOST_FRAME_SAMPLES:,}; "
            "lower frame.payload_bytes or frame.samples_per_symbol"
        )


def bounded_copy(tree: Any) -> Any:
    """A copy in which no two places share a section, as YAML's aliases do. It stops at the first limit passed."""
    values = characters = 0

    def copy(value: Any, level: int) -> Any:
        nonlocal values, characters
        values += 1
        characters += len(value) if isinstance(value, str) else 0
        if values > MOST_VALUES or characters > MOST_BYTES or level > MOST_LEVELS:
            raise InputError(TOO_MANY if values > MOST_VALUES else TOO_LARGE if characters > MOST_BYTES else TOO_DEEP)
        if isinstance(value, dict):
            return {copy(key, level): copy(item, level + 1) for key, item in value.items()}
        return [copy(item, level + 1) for item in value] if isinstance(value, list) else value

    return copy(tree, 0)
