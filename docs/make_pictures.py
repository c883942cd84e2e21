"""Draws pictures of the manual from simulated frames: python docs/make_pictures.py"""

import runpy
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import coopsdr
from coopsdr.air.hop import Hop
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.report.style import INK, new_figure, paper_style

IMAGES = Path(__file__).with_name("images")
COLOURS = ("#0072b2", "#d55e00", "#009e73")


def panels(count):
    figure = new_figure(2.3, "simulated", width=7.6)
    step = 0.98 / count
    return figure, [figure.add_axes((0.085 + step * place, 0.22, step - 0.085, 0.66)) for place in range(count)]


def save(figure, name):
    figure.savefig(IMAGES / name, dpi=170)
    Image.open(IMAGES / name).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
        IMAGES / name, optimize=True
    )


def cloud(axes, values, title, reach=2.4):
    axes.plot(values.real, values.imag, ".", ms=1.2, alpha=0.5, color=INK)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1, title=title, xlabel="I", ylabel="Q")


def decoded(config, samples, **settings):
    stream = Stream(Decoder(config.frame.waveform(config.relays), config.receiver.model_copy(update=settings)))
    return (stream.push(samples) + stream.flush())[0]


def follow_a_frame():
    changes = {"frame.fec": "ldpc", "air.snr_db": 2.6, "air.fading": "none", "sweep.cfo": [0.11, -0.07]}
    config = coopsdr.load_config("delay-diversity", changes)
    hop = Hop(config, config.sweep)
    waveform, bits = hop.waveform, hop.waveform.packet.pack(0, b"")
    reception = hop.send(bits, 0)
    samples, start, sps = reception.samples, round(reception.start), waveform.samples_per_symbol

    figure, (sent, heard, peaks) = panels(3)
    for relay, row in enumerate(waveform.training[:, :700]):
        sent.broken_barh(
            [(place, 1) for place in waveform.places[waveform.places < 700]], (relay + 0.7, 0.6), fc="#c5ccd6"
        )
        sent.broken_barh([(place, 1) for place in np.flatnonzero(row)], (relay + 0.7, 0.6), fc=COLOURS[relay])
    sent.set(title="Sent: slots, pilots and data", xlabel="Symbol", yticks=[1, 2], ylabel="Relay", xlim=(0, 700))
    heard.plot(np.arange(-300, 1400) / sps, samples[start - 300 : start + 1400].real, lw=0.3, color=INK)
    heard.set(title="Heard at 2.6 dB", xlabel="Symbol", yticks=[], ylabel="I")
    for relay, row in enumerate(waveform.modulate_all(bits)):
        slot = slice(relay * waveform.slot_symbols * sps, (relay + 1) * waveform.slot_symbols * sps)
        spectrum = np.fft.fftshift(np.fft.fft(samples[start:][slot] * row[waveform.margin :][slot].conj(), 4096))
        hertz = np.fft.fftshift(np.fft.fftfreq(4096)) * config.radio.sample_rate
        peaks.plot(hertz / 1e3, np.abs(spectrum), lw=0.7, color=COLOURS[relay], label=f"relay {relay + 1}")
    peaks.set(title="Each slot's match", xlabel="CFO (kHz)", yticks=[], xlim=(-150, 150))
    peaks.legend(fontsize=7, loc="upper left", handlelength=1)
    save(figure, "receiver-search.png")

    frames = [decoded(config, samples, turbo_passes=passes) for passes in range(5)]
    observation = frames[0].copy.observation
    figure, (phases, raw, first) = panels(3)
    begin, count = observation.start - observation.window.start, observation.window.samples.shape[1]
    ours = observation.fitted.cut(count, begin, waveform.length)
    true, times = reception.links.cut(len(samples), frames[0].start, waveform.length), np.arange(waveform.length)
    ratios = ours.gains_at(times / times[-1]).sum(axis=2) / true.gains_at(times / times[-1]).sum(axis=2)
    for ratio, cfo, colour in zip(ratios[0], ours.cfo_hz - true.cfo_hz, COLOURS, strict=False):
        error = np.angle(ratio * np.exp(2j * np.pi * cfo * times))
        phases.plot(np.arange(len(error)) / sps, np.degrees(error), color=colour)
    phases.set(title="Error of each link's phase", xlabel="Symbol", ylabel="Degrees", ylim=(-45, 45))
    data = samples[start + waveform.places * sps]
    cloud(raw, data / data.std(), "The data as heard", 3)
    cloud(first, frames[0].symbols, "The detector's means", 3)
    save(figure, "receiver-detect.png")

    figure, (before, errors, after) = panels(3)
    signs = 1.0 - 2 * waveform.coding.encode(bits)
    before.hist(frames[0].copy.llrs() * signs, 50, color=COLOURS[0])
    before.set(title="LLRs from the detector", xlabel="Towards the bit that was sent", yticks=[])
    counts = [np.sum(frame.bits != bits) for frame in frames]
    errors.bar_label(errors.bar(range(len(frames)), counts, color=COLOURS[1]), fontsize=7)
    errors.set(title="Wrong bits after the decoder", xlabel="Turbo pass", xticks=range(len(frames)))
    errors.margins(y=0.15)
    after.hist(frames[-1].llrs() * (1.0 - 2 * bits), 50, color=COLOURS[2])
    after.set(title="LLRs from the decoder", xlabel="Towards the bit that was sent", yticks=[])
    for axes in (before, after):
        axes.axvline(0, color=INK, lw=0.8)
    save(figure, "receiver-decode.png")


def two_carriers():
    config = coopsdr.load_config(
        "delay-diversity", {"air.snr_db": 30, "air.fading": "none", "sweep.cfo": [0.003, -0.002]}
    )
    samples = coopsdr.channel(config, coopsdr.make_frame(config, b"hello"))
    figure, (turn, ordinary, ours) = panels(3)
    symbols = np.arange(1024)
    turn.plot(symbols, (360 * 0.005 * symbols + 180) % 360 - 180, ".", ms=1, color=COLOURS[1])
    turn.set(title="Relay 1's phase against relay 2's", xlabel="Symbol", ylabel="Degrees", yticks=[-180, 0, 180])
    cloud(ordinary, coopsdr.decode(config, samples, "single-cfo")[0].symbols, "Following one carrier")
    cloud(ours, coopsdr.decode(config, samples)[0].symbols, "Following both")
    save(figure, "tutorial-carriers.png")


def own_estimator():
    example = IMAGES.parents[1] / "examples" / "least_squares.py"
    runpy.run_path(str(example))
    with tempfile.TemporaryDirectory() as folder:
        coopsdr.sweep(coopsdr.load_config(example.with_suffix(".yaml"), {"sweep.workers": 0}), folder)
        errors, rates = (Image.open(Path(folder, "figures", name)) for name in ("link-errors.png", "per.png"))
        both = Image.new("RGB", (errors.width, errors.height + rates.height), "white")
        both.paste(errors)
        both.paste(rates, ((errors.width - rates.width) // 2, errors.height))
    both.quantize(128, Image.Quantize.MAXCOVERAGE).save(IMAGES / "least-squares.png", optimize=True)


def own_code():
    runpy.run_path(str(IMAGES.parents[1] / "examples" / "shuffle.py"))
    curves = {"one relay": {"relays": 1}, "delay-diversity": {}, "shuffle": {"frame.scheme": "shuffle"}}
    sweep = {"over": {"air.snr_db": [10, 14, 18, 22, 26]}, "curves": curves, "max_frames": 5000, "workers": 0}
    with tempfile.TemporaryDirectory() as folder:
        rows = coopsdr.sweep(coopsdr.load_config(None, {"sweep": sweep}), folder)
    figure = new_figure(2.7, "simulated", width=4.4)
    axes = figure.add_axes((0.15, 0.2, 0.82, 0.69))
    for name, colour in zip(curves, ("#9aa4b2", *COLOURS), strict=False):
        x, per, low, high = np.array(
            [[row[key] for key in ("air.snr_db", "per", "per_low", "per_high")] for row in rows if row["curve"] == name]
        ).T
        axes.errorbar(x, per, [per - low, high - per], color=colour, marker="o", ms=3, label=name)
    axes.set(yscale="log", xlabel="Mean Es/N0 (dB)", ylabel="Frame error rate", title="QPSK in flat Rayleigh fading")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(loc="lower left")
    save(figure, "own-code.png")


if __name__ == "__main__":
    with paper_style():
        follow_a_frame()
        two_carriers()
        own_code()
        own_estimator()
