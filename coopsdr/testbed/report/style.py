"""One look for every figure: sized for a journal's page, and readable in grey and by the colour-blind."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

COLUMN_INCHES, PAGE_INCHES = 3.5, 7.16
"""The width of one column of an IEEE page, and of both."""

# Okabe and Ito's palette, with a wine red and a brown in place of its yellow and black.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#7a6a3a")
MARKERS = "os^DP<X>"
INK, SOFT, FAINT = "#1c2430", "#5b6675", "#e3e7ec"
RELAYED, DIRECT, COMBINED, WRONG = COLOURS[0], "#6c7686", COLOURS[2], COLOURS[1]

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "legend.fontsize": 7.5,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": SOFT,
    "xtick.color": SOFT,
    "ytick.color": SOFT,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    # A fixed place spares matplotlib from measuring everything around a title.
    "axes.titley": 1.0,
    "grid.color": FAINT,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.frameon": False,
    "savefig.dpi": 250,
    # Publishers refuse the default Type 3 fonts.
    "pdf.fonttype": 42,
    # A `$` in a user's label is a dollar sign.
    "text.parse_math": False,
}


@contextmanager
def paper_style() -> Iterator[None]:
    """Figures are made and saved inside this. The user's own matplotlib settings are back after it."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def new_figure(height: float, label: str | None, width: float = PAGE_INCHES) -> Figure:
    """Sizes are in inches. A figure travels without its page, so it says itself that it is simulated."""
    figure = Figure((width, height))
    if label and "simulated" in label:
        figure.text(1 - 0.04 / width, 0.04 / height, label, ha="right", size=6.5, color=SOFT)
    return figure


def margins(figure: Figure, left: float, bottom: float, right: float, top: float) -> dict[str, Any]:
    """Inches, as the arguments of a grid. An automatic layout would take longer than the drawing."""
    width, height = figure.get_size_inches()
    return {"left": left / width, "bottom": bottom / height, "right": 1 - right / width, "top": 1 - top / height}


def save_figure(figure: Figure, stem: Path, pdf: bool = True) -> Path:
    """Write a PNG and by default a PDF, the same bytes for the same data. Returns the PNG's path."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    if pdf:
        figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
    figure.savefig(f"{stem}.png", pil_kwargs={"compress_level": 3})
    return Path(f"{stem}.png")
