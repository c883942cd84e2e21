"""The `receiver` section of a config."""

from typing import Literal

from pydantic import Field

from coopsdr._support.settings import Name, Settings

PAPER_HAS_ONE_ANTENNA = "the paper's estimator and tracker have one antenna: set antennas=1, or use the defaults"


class ReceiverSettings(Settings):
    detector: Name | None = None
    """The detector's name. By default the scheme's own."""
    refits: int = Field(3, ge=0, le=16)
    """How often a frame that fails its CRC, or has none, may be estimated and detected again."""
    cancel_tones: bool = True
    """Find steady tones, such as other radios' carriers, and subtract them. Relays follow this key too."""
    turbo_passes: int = Field(8, ge=0, le=32)
    """With a channel code or `combine`: how often a frame that fails its CRC may be detected again, with what the
    decoder or the other copy says of its symbols. The first `refits` of these also refit the links."""
    combine: bool = False
    """Decode each frame from the source's copy and the relays' together, as well as from each alone."""
    max_delay_symbols: int = Field(4, ge=1, le=12)
    """Single carrier: how far apart the relays may arrive."""
    max_spread_symbols: int = Field(4, ge=0, le=12)
    """Single carrier: how far a link's other rays may lie from its strongest. 0 assumes flat links."""
    estimator: Name = "joint"
    """`joint` fits every link's gains, delays and CFO together. `paper`, for `delay-diversity` and `convolutive`
    without pilots, takes the CFO from the turn between repeated sequences, as Wang and Ingram do. Or the name of a
    plugin's estimator."""
    tracker: Literal["kalman", "paper", "none"] = "kalman"
    """Single-carrier frames without pilots: what carries the links through the data before a detector runs. `kalman`
    follows them on the decisions of the scheme's default detector. `paper`, for `delay-diversity` and `convolutive`,
    fits one gain per link to each sub-block and uses it on the next, with no refits. With `none` each detector starts
    from the training alone."""
    sub_block_symbols: int = Field(32, ge=32, le=1024, multiple_of=32)
    """The length of the `paper` tracker's sub-blocks, which the paper does not give. A multiple of 32."""
    forward_taps: int | None = Field(None, ge=1, le=64)
    """Single carrier: the length of an equaliser's forward filter, in symbols. By default 21 for `recursive-mmse`,
    10 for `recursive-dfe`, and the whole frame for `fs-dfe` and its baselines, whose tracker sees a segment of 32."""
    kernels: bool = True
    """`false` runs the plain numpy forms of the fit, the tracker and M-FFT in place of their compiled kernels. That is
    about a hundred times slower, and is for changing them or stepping through them."""
    weigh_tones: bool = True
    """OFDM: weigh each tone by all the noise and interference on it. `false` gives the papers' forms: filtered tones
    count as white, and a Q-tap filter knows only of the Q tones that it spans."""
