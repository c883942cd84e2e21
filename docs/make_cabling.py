"""Draws the cabling pictures of lab.md: python docs/make_cabling.py"""

from itertools import pairwise
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from coopsdr.testbed.report.style import COLOURS, INK, SOFT, paper_style

IMAGES = Path(__file__).with_name("images")
HEIGHT = 0.56
RADIO = {"facecolor": "#dcecf7", "edgecolor": COLOURS[0]}
PAD = {"facecolor": "#fbe6d8", "edgecolor": COLOURS[1]}
PASSIVE = {"facecolor": "#eef0f3", "edgecolor": SOFT}
SIMULATED = {"facecolor": "white", "edgecolor": SOFT, "linestyle": "--"}


class Sheet:
    def __init__(self, width, height):
        self._figure = Figure((width / 2, height / 2), facecolor="white")
        self._axes = self._figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
        self._axes.axis("off")

    def box(self, x, y, width, text, style, height=HEIGHT):
        """``x`` is its left edge, and ``y`` its middle."""
        self._axes.add_patch(FancyBboxPatch((x, y - height / 2), width, height, "round,pad=0.02", zorder=2, **style))
        self.text(x + width / 2, y, text)

    def radio(self, x, y, name, rx="RX", tx="TX"):
        self.box(x, y, 2.5, name, RADIO)
        self.text(x + 0.27, y, rx, COLOURS[0], 6)
        self.text(x + 2.23, y, tx, COLOURS[0], 6)

    def pad(self, x, y):
        self.box(x, y, 0.85, "30 dB", PAD, 0.4)

    def text(self, x, y, text, colour=INK, size=7.5):
        self._axes.text(x, y, text, ha="center", va="center", color=colour, size=size, zorder=3)

    def cable(self, *points, style="-"):
        for first, second in pairwise(points):
            self._axes.plot(*zip(first, second, strict=True), style, color=INK, linewidth=1.1, zorder=1)

    def save(self, name):
        self._figure.savefig(IMAGES / f"cabling-{name}.png", dpi=150)


def simulated_part(sheet, y):
    sheet.box(0.1, y, 2.1, "source, relays\nand fading,\nsimulated", SIMULATED, 1.05)


def one_radio():
    sheet = Sheet(7.6, 1.7)
    simulated_part(sheet, 0.85)
    sheet.cable((2.2, 1.25), (4.45, 1.25), (4.45, 1), style=":")
    sheet.radio(3.2, 0.8, "air")
    sheet.cable((5.7, 0.8), (7.3, 0.8), (7.3, 0.2), (2.8, 0.2), (2.8, 0.8), (3.2, 0.8))
    sheet.pad(6.1, 0.8)
    sheet.save("one-radio")


def two_radios():
    sheet = Sheet(9.6, 1.3)
    simulated_part(sheet, 0.65)
    sheet.cable((2.2, 0.65), (2.8, 0.65), style=":")
    sheet.radio(2.8, 0.65, "air", rx="")
    sheet.cable((5.3, 0.65), (7, 0.65))
    sheet.pad(5.7, 0.65)
    sheet.radio(7, 0.65, "destination", tx="")
    sheet.save("two-radios")


def four_radios():
    sheet = Sheet(14.6, 1.8)
    sheet.radio(0.1, 0.9, "source", rx="")
    sheet.cable((2.6, 0.9), (4.1, 0.9))
    sheet.pad(2.9, 0.9)
    sheet.box(4.05, 0.9, 1.25, "splitter", PASSIVE, 1.3)
    for number, y in enumerate((1.3, 0.5), 1):
        sheet.cable((5.3, y), (10, y))
        sheet.radio(5.8, y, f"relay-{number}")
        sheet.pad(8.7, y)
    sheet.box(10, 0.9, 1.45, "combiner", PASSIVE, 1.3)
    sheet.cable((11.4, 0.9), (12, 0.9))
    sheet.radio(12, 0.9, "destination", tx="")
    sheet.save("four-radios")


if __name__ == "__main__":
    with paper_style():
        one_radio()
        two_radios()
        four_radios()
