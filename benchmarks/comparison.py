"""Draws the README's figure: an ordinary receiver against ours, on the same simulated relays.

    python -m benchmarks.comparison

It writes docs/images/comparison.png, prints the error rates, and takes about a minute of CPU.
"""

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import coopsdr
from coopsdr.testbed.report.curve_layout import lay_out
from coopsdr.testbed.report.curves import draw_panel
from coopsdr.testbed.report.drawing import Drawing
from coopsdr.testbed.report.excerpts import Cloud
from coopsdr.testbed.report.names import Names
from coopsdr.testbed.report.run_figures import draw_cloud
from coopsdr.testbed.report.style import DIRECT, INK, RELAYED, WRONG, new_figure, paper_style

IMAGE = Path(__file__).parents[1] / "docs" / "images" / "comparison.png"
SNRS_DB, FRAMES, DRAWN_FRAMES = [10, 13, 16, 19, 22, 25], 2000, 12

ORDINARY, OURS, CONTROL = "ordinary", "coopsdr", "ordinary, exact crystals"
CURVES = {
    # This shows that the offsets defeat the ordinary receiver, and no other weakness of it.
    CONTROL: {"receiver.detector": "single-cfo", "air.ppm": 0},
    ORDINARY: {"receiver.detector": "single-cfo"},
    OURS: {"receiver.detector": "fs-dfe"},
}
LOOKS = {
    (OURS,): {"color": RELAYED, "marker": "o", "ms": 3.5},
    (ORDINARY,): {"color": WRONG, "marker": "s", "ms": 3.5},
    (CONTROL,): {"color": DIRECT, "ls": "--", "lw": 0.9},
}


def measure():
    settings = {"over": {"air.snr_db": SNRS_DB}, "curves": CURVES, "max_frames": FRAMES, "precision": 0, "workers": 0}
    with tempfile.TemporaryDirectory() as folder:
        return coopsdr.sweep(coopsdr.load_config("delay-diversity", {"sweep": settings}), folder)


def cloud(curve, title):
    """The first trials at the highest SNR, as they come."""
    config = coopsdr.load_config("delay-diversity", CURVES[curve] | {"air.snr_db": SNRS_DB[-1]})
    generator, symbols = np.random.default_rng(0), []
    for trial in range(DRAWN_FRAMES):
        sent = coopsdr.make_frame(config, generator.bytes(config.frame.payload_bytes), trial)
        symbols += [frame.symbols for frame in coopsdr.decode(config, coopsdr.channel(config, sent, trial))]
    return Cloud(title, np.concatenate(symbols), len(symbols))


def draw(rows):
    figure = new_figure(2.55, "simulated", width=7.6)
    for left, curve, title in ((0.015, ORDINARY, "An ordinary receiver"), (0.285, OURS, "coopsdr, same samples")):
        axes = figure.add_axes((left, 0.15, 0.25, 0.745))
        draw_cloud(axes, cloud(curve, title), LOOKS[curve,]["color"])
        [last] = [row for row in rows if (row["curve"], row["air.snr_db"]) == (curve, SNRS_DB[-1])]
        axes.set(xticks=[], yticks=[], xlabel=f"loses {100 * last['per']:.2g} % of frames at {SNRS_DB[-1]} dB")
        axes.spines[:].set(visible=True, color="#c5ccd6")
        axes.title.set(weight="bold", color=LOOKS[curve,]["color"])
    axes = figure.add_axes((0.635, 0.17, 0.35, 0.725))
    layout = lay_out(["curve", "air.snr_db"], rows)
    draw_panel(axes, layout, layout.panels[0][1], LOOKS, "per", Drawing(), Names())
    axes.set(ylim=(1e-3, 1.3), ylabel="Frame error rate", title="Two relays, crystals within ±25 ppm")
    handles = [axes.plot([], [], label=name, **LOOKS[name,])[0] for name in (ORDINARY, OURS, CONTROL)]
    handles += axes.plot([], [], ":", color=INK, label="matched-filter bound")
    axes.legend(handles=handles, loc="lower left", fontsize=7, borderpad=0.1)
    figure.savefig(IMAGE, dpi=200)
    Image.open(IMAGE).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(IMAGE, optimize=True)


if __name__ == "__main__":
    results = measure()
    for row in results:
        interval = f"{row['per_low']:.4f} to {row['per_high']:.4f}"
        print(f"{row['curve']:26}{row['air.snr_db']:3} dB  PER {row['per']:.4f} ({interval})  {row['frames']} frames")
    with paper_style():
        draw(results)
