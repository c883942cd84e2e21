"""The `receiver` section of a config."""

from pydantic import Field

from coopsdr._settings import Settings


class ReceiverSettings(Settings):
    detector: str | None = None
    """The detector's name. By default the scheme's own."""
    refits: int = Field(3, ge=0, le=16)
    """How often a frame that fails its CRC, or has none, may be estimated and detected again."""
    max_delay_symbols: int = Field(4, ge=1, le=12)
    """Single carrier: how far apart the relays may arrive."""
    max_spread_symbols: int = Field(4, ge=0, le=12)
    """Single carrier: how far a link's other rays may lie from its strongest. 0 assumes flat links."""
