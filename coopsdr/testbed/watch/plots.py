"""The plots, which BokehJS draws. Each has lines, dots and perhaps an image, so one message updates any of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from bokeh.core.serialization import Serializer
from numpy.typing import ArrayLike, NDArray

INK, SOFT, FAINT, ALARM = "#1c2430", "#5b6675", "#e8ebef", "#c62828"
# Green, amber and red tell how things stand, so these come last.
COLOURS = ("#0072b2", "#b5519c", "#c9a100", "#3d3d3d", "#2ab0c5", "#5b4bc4", "#009e73", "#d55e00")

Span = tuple[float, float]


@dataclass(frozen=True)
class Axes:
    """A plot without labels is the bare complex plane."""

    x: str = ""
    y: str = ""
    log_x: bool = False
    log_y: bool = False
    image: bool = False
    zoom: bool = False
    x_ticks: Mapping[int, str] | None = None
    y_ticks: Mapping[int, str] | None = None


class Trace(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    colour: str
    """`#rrggbb`, or `#rrggbbaa`."""
    size: float = 1.5
    """In pixels: the width of a line, or of a dot."""
    shape: str = ""
    """Bokeh's name of a line's dashes or a dot's marker. By default solid, or round."""


@dataclass
class Drawing:
    x: Span = (0, 1)
    y: Span = (0, 1)
    lines: list[Trace] = field(default_factory=list)
    dots: list[Trace] = field(default_factory=list)
    image: NDArray[np.uint8] | None = None
    """Fills the plot, with its first row at the bottom. 0 is clear."""

    @property
    def is_empty(self) -> bool:
        has_points = any(np.isfinite(np.asarray(trace.y, float)).any() for trace in (*self.lines, *self.dots))
        return not has_points and (self.image is None or not self.image.any())

    def as_json(self) -> dict[str, dict[str, Any]]:
        """New values for the plot's models, by their names, as BokehJS reads them."""
        lines, dots = _columns(self.lines, "solid"), _columns(self.dots, "circle")
        counts = [len(x) for x in dots["x"]]
        dots = (
            {key: np.concatenate([np.zeros(0, np.float32), *dots[key]]) for key in "xy"}
            | {key: np.repeat(dots[key], counts) for key in ("colour", "size")}
            | {"shape": np.repeat(dots["shape"], counts).tolist()}
        )
        (left, right), (bottom, top) = map(float, self.x), map(float, self.y)
        models: dict[str, dict[str, Any]] = {
            "x": {"start": left, "end": right, "reset_start": left, "reset_end": right},
            "y": {"start": bottom, "end": top, "reset_start": bottom, "reset_end": top},
            "lines": {"data": lines},
            "dots": {"data": dots},
        }
        if self.image is not None:
            place = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
            models["image"] = {"data": {"image": [self.image], **place}}
        encode = Serializer(deferred=False).encode
        return {name: {key: encode(value) for key, value in values.items()} for name, values in models.items()}


def _columns(traces: Sequence[Trace], shape: str) -> dict[str, Any]:
    return {
        "x": [np.asarray(trace.x, np.float32) for trace in traces],
        "y": [np.asarray(trace.y, np.float32) for trace in traces],
        "colour": np.array([int(trace.colour[1:].ljust(8, "f"), 16) for trace in traces], np.uint32),
        "size": np.array([trace.size for trace in traces], np.float32),
        "shape": [trace.shape or shape for trace in traces],
    }


def steady_span(traces: Sequence[Trace], step: float) -> Span:
    """Holds nearly all values of y. It ends on multiples of ``step`` or more, so that an axis does not jitter."""
    values = np.concatenate([[], *(np.ravel(trace.y) for trace in traces)])
    if not len(values := values[np.isfinite(values)]):
        return -step, step
    low, high = np.quantile(values, [0.01, 0.99], method="nearest")
    step *= 2 ** math.ceil(math.log2(max((high - low) / step / 6, 1)))
    return step * math.floor(low / step - 0.25), step * math.ceil(high / step + 0.25)


def empty_plot(axes: Axes) -> Any:
    """What BokehJS needs to set up a plot."""
    from bokeh import models
    from bokeh.embed import json_item
    from bokeh.palettes import Viridis256
    from bokeh.plotting import figure

    def source(name: str, *columns: str) -> Any:
        return models.ColumnDataSource(name=name, data={column: [] for column in ("x", "y", *columns)})

    options: dict[str, Any] = {
        "x_range": models.Range1d(name="x", start=0.1, end=1),
        "y_range": models.Range1d(name="y", start=0.1, end=1),
        "x_axis_type": "log" if axes.log_x else "linear",
        "y_axis_type": "log" if axes.log_y else "linear",
        "tools": "box_zoom,reset" if axes.zoom else "",
        "toolbar_location": "right" if axes.zoom else None,
    }
    plot: Any = figure(sizing_mode="stretch_both", min_border=6, outline_line_color=FAINT, **options)
    plot.toolbar.logo, plot.grid.grid_line_color = None, FAINT
    if axes.image:
        shades = models.LinearColorMapper(palette=["#00000000", *Viridis256[1:]], low=0, high=255)
        plot.image("image", "x", "y", "dw", "dh", source=source("image", "image", "dw", "dh"), color_mapper=shades)
    lines, dots = (source(name, "colour", "size", "shape") for name in ("lines", "dots"))
    plot.multi_line("x", "y", line_color="colour", line_width="size", line_dash="shape", source=lines)
    plot.scatter("x", "y", "size", marker="shape", fill_color="colour", line_color=None, source=dots)
    for axis, label, ticks in ((plot.xaxis, axes.x, axes.x_ticks), (plot.yaxis, axes.y, axes.y_ticks)):
        # A bare string between dollar signs would be read as TeX.
        axis.axis_label, axis.visible = models.PlainText(text=label), bool(label or ticks)
        axis.axis_label_text_font_style, axis.axis_label_standoff = "normal", 2
        axis.axis_label_text_font_size = axis.major_label_text_font_size = "11px"
        axis.axis_label_text_color = axis.major_label_text_color = SOFT
        axis.axis_line_color = axis.major_tick_line_color = axis.minor_tick_line_color = None
        axis.major_tick_out, axis.ticker.desired_num_ticks = 0, 8 if axes.zoom else 4
        if ticks:
            axis.ticker = list(ticks)
            axis.major_label_overrides = {place: models.PlainText(text=text) for place, text in ticks.items()}
    return json_item(plot)
