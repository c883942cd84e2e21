"""Someone else's single-carrier frame: a preamble, perhaps a header, an unscrambled payload and perhaps a CRC."""

from coopsdr.waveform.plain.frame import Plain
from coopsdr.waveform.plain.settings import PlainSettings

__all__ = ["Plain", "PlainSettings"]
