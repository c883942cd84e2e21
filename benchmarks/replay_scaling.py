"""Replays a simulated recording and one ten times as long, in each format, and compares CPU time and peak memory.

    python -m benchmarks.replay_scaling                               # 320 MB of cf32 at most
    python -m benchmarks.replay_scaling --samples 5e8 --formats cf32  # 4 GB

The files go in the temporary folder, one at a time. The exit status is 1 if a format misses a target.
"""

import argparse
import io
import itertools
import json
import os
import struct
import subprocess
import sys
import tempfile
import wave
import zlib
from pathlib import Path

import numpy as np

COMMAND = [sys.executable, "-P", "-m", "coopsdr"]
PIECE_SAMPLES, PIECE_FRAMES = 200_000, 8
MOST_TIME_RATIO, MOST_MEGABYTES, MOST_GROWTH = 11, 400, 1.05


def export(folder, frames):
    words = ["export", "--set", f"frames={frames}", "--out", str(folder)]
    subprocess.run([*COMMAND, *words], check=True, stdout=subprocess.DEVNULL)
    return folder / "relay-1.sigmf-data"


def make_piece(folder):
    """A few frames in noise. Every recording but `export` repeats it."""
    piece = 0.01 * np.random.default_rng(0).standard_normal(2 * PIECE_SAMPLES).view(complex)
    frames = np.fromfile(export(folder, PIECE_FRAMES), "<c8")
    piece[: len(frames)] += frames
    return piece.astype("<c8")


def write_raw(path, piece, repeats):
    with path.open("ab") as file:
        file.writelines(itertools.repeat(piece.tobytes(), repeats))


def write_npy(path, piece, repeats):
    with path.open("wb") as file:
        header = {"descr": "<c8", "fortran_order": False, "shape": (repeats * len(piece),)}
        np.lib.format.write_array_header_1_0(file, header)
    write_raw(path, piece, repeats)


def write_wav(path, piece, repeats):
    """At twice the config's rate, so that it is resampled."""
    doubled = np.fft.ifft(np.fft.ifftshift(np.pad(np.fft.fftshift(np.fft.fft(piece)), len(piece) // 2)))
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 2, 2_000_000, 0, "NONE", ""))
        for _ in range(repeats):
            file.writeframesraw((32767 * doubled.view("f4")).astype("<i2").tobytes())


def write_mat(path, piece, repeats):
    """Version 7, compressed. scipy could only write it from memory."""
    size, deflate = 4 * repeats * len(piece), zlib.compressobj(1)
    head = struct.pack("<10I", 14, 56 + 2 * size, 6, 8, 0x807, 0, 5, 8, size // 4, 1) + b"\1\0\2\0rx\0\0"
    with path.open("wb") as file:
        file.write(b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + bytes(8) + deflate.compress(head))
        for part in (piece.real, piece.imag):
            # Coarse values deflate quickly.
            data = (np.round(64 * part) / 64).tobytes()
            file.writelines(map(deflate.compress, [struct.pack("<II", 7, size), *[data] * repeats]))
        file.write(deflate.flush())
        tag = struct.pack("<II", 15, file.tell() - 136)
        file.seek(128)
        file.write(tag)


def write_csv(path, piece, repeats):
    np.savetxt(text := io.BytesIO(), piece.view("<f4").reshape(-1, 2), "%.4f", ",")
    with path.open("wb") as file:
        file.writelines(itertools.repeat(text.getvalue(), repeats))


WRITERS = {"cf32": write_raw, "npy": write_npy, "wav": write_wav, "mat": write_mat, "csv": write_csv}
FORMATS = [*WRITERS, "export"]


def measure(name, piece, repeats):
    """The file's megabytes, and the CPU seconds and peak megabytes of its replay, which must find every frame."""
    with tempfile.TemporaryDirectory() as folder:
        if name == "export":  # SigMF with a hash, an annotation per frame and scoring, and frames back to back.
            frames = repeats * PIECE_SAMPLES // 3000
            path = export(Path(folder), frames)
        else:
            frames, path = repeats * PIECE_FRAMES, Path(folder, f"recording.{name}")
            WRITERS[name](path, piece, repeats)
        words = ["replay", str(path), "--config", "delay-diversity", "--json"]
        with subprocess.Popen([*COMMAND, *words], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            good = sum(bool(json.loads(line).get("crc_ok")) for line in process.stdout)
            _, status, usage = os.wait4(process.pid, 0)
        if status or good != frames:
            raise SystemExit(f"{name}: {good} good frames of {frames}, wait status {status}")
        peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return path.stat().st_size / 1e6, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--samples", type=float, default=4e7, help="of the longer recording, at the config's rate")
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=FORMATS)
    options = parser.parse_args()
    repeats, missed = max(round(options.samples / 10 / PIECE_SAMPLES), 1), []
    with tempfile.TemporaryDirectory() as folder:
        piece = make_piece(Path(folder))
    measure("cf32", piece, 1)  # Fills the cache of compiled code.
    print("| Format | File (MB) | CPU time (s) | Ratio | Peak memory (MB) |\n|---|---|---|---|---|")
    for name in options.formats:
        sizes, seconds, peaks = zip(measure(name, piece, repeats), measure(name, piece, 10 * repeats), strict=True)
        ratio = seconds[1] / seconds[0]
        cells = ["{:.0f}, {:.0f}".format(*sizes), "{:.1f}, {:.1f}".format(*seconds), f"{ratio:.1f}"]
        print(f"| {name}", *cells, "{:.0f}, {:.0f} |".format(*peaks), sep=" | ", flush=True)
        if ratio > MOST_TIME_RATIO or peaks[1] > min(MOST_MEGABYTES, MOST_GROWTH * peaks[0]):
            missed.append(name)
    if missed:
        raise SystemExit(f"time or memory grew too much for {', '.join(missed)}")


if __name__ == "__main__":
    main()
