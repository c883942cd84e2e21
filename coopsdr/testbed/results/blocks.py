"""What became of a few consecutive trials: the unit that workers return and that `trials.jsonl` keeps."""

from typing import NamedTuple

from pydantic import BaseModel

BLOCK_TRIALS = 25
"""On the relays' hop. A point stops only at the end of a block, however the blocks were shared among workers."""

ROUTES = ("direct", "relayed", "combined", "baseline")
"""A row's own outcomes are the `combined` ones if its receiver combines, and otherwise the `relayed` ones. `baseline`
is the source alone, with the energy of the source and all relays."""

LINK_ERRORS = ("cfo_mse_hz2", "delay_mse_samples2", "response_nmse")


class LinkError(NamedTuple):
    """Sums over one frame's links, for one of the ``LINK_ERRORS``."""

    divisor: float
    """How many links were reported, or for the response the power of all true ones. 0 if the frame was missed."""
    squared_error: float
    crb: float
    crb_all_known: float


class Outcomes(BaseModel):
    """Of one row. The lists have an entry per frame that counts, and a missed frame has half of its bits wrong."""

    bit_errors: list[int] = []
    symbol_errors: list[int] = []
    """Empty for a live network."""
    missed: int = 0
    slipped: int = 0
    seconds: float = 0
    """CPU time of the detector and its refits."""
    routes: dict[str, "Outcomes"] = {}
    """Of the whole network: what became of the same frames on the other ``ROUTES``."""
    link_errors: dict[str, list[LinkError]] = {}
    """With `sweep.link_errors`, unless the row has true values."""


class Block(BaseModel):
    point: int
    first: int
    trials: int
    seconds: float
    """What the whole block cost."""
    snr_db: list[float] = []
    """Each frame's own Es/N0. Empty for a live network."""
    fade_db: list[float] = []
    """The mean over all rays of each one's power against its own mean. Empty for a live network."""
    weights: list[float] = []
    """With `sweep.weigh_fades`, what each frame counts for."""
    measured: tuple[int, float] = (0, 0.0)
    """How many frames a live network's destination found, and the sum of the Es/N0 that it measured in them."""
    direct_snr_db: list[float] = []
    """With two hops, the Es/N0 of the source's own copy of each frame."""
    energy: float = 0
    """Of the whole network: all that was sent of the frames that count, against N0."""
    rows: list[Outcomes]
