"""What a search hands on."""

from typing import NamedTuple


class Mark(NamedTuple):
    """A place where a frame may be: a sample inside its training, and a hint of the CFO in cycles per sample."""

    position: int
    cfo: float = 0.0
