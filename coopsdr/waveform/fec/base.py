"""What the channel codes share: a mother code, of whose bits some are sent, in an order that spreads bursts."""

from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property
from typing import Literal

from coopsdr._support.arrays import Bits, Integers
from coopsdr.waveform.keystream import random_uniform

Rate = Literal["1/2", "2/3", "3/4", "5/6"]


class ChannelCode(ABC):
    coded_count: int
    """Bits on the air."""

    def __init__(self, bit_count: int, rate: Rate) -> None:
        self.bit_count, self.rate_name, self.rate = bit_count, rate, Fraction(rate)

    @abstractmethod
    def mother_word(self, bits: Bits) -> Bits:
        """Every bit of the code before shortening and puncturing, in one row."""

    @abstractmethod
    def kept(self) -> Integers:
        """The places in the mother word of the ``coded_count`` bits that are sent, in order."""

    @cached_property
    def places(self) -> Integers:
        """The place in the mother word of each bit on the air."""
        return self.kept()[random_uniform("interleaver", self.coded_count).argsort(kind="stable")]

    def encode(self, bits: Bits) -> Bits:
        return self.mother_word(bits).take(self.places)
