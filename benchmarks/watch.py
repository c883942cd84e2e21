"""The live view in headless Chromium: how soon it shows a frame, what it costs, and whether it lasts.

    python -m benchmarks.watch [FRAMES]

First it follows a simulated run in real time. Then that run's lines and samples are fed to it over and over, faster
than any radio, until there are FRAMES (100,000), and at last it opens that folder anew. It takes about three minutes.
"""

import json
import signal
import statistics
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import psutil

from coopsdr.testbed.results.folders import CONFIG, FRAMES, RECORDING, FrameLog
from coopsdr.testbed.results.partial_samples import KEPT, RECENT, SAMPLE_BYTES, Ring
from coopsdr.testbed.results.status import STATUS, StatusFile
from tests.browser import Page, browser
from tests.live import running
from tests.watching import watching

LIVE_SECONDS = 15
FRAMES_PER_SECOND = 1000

# Notes the newest frame that was found, and the time, whenever the strip has been painted.
NOTE_STRIPS = """window.painted = []; new MutationObserver(() => {
    const newest = [...document.querySelectorAll(".cells .intact, .cells .damaged")].at(-1)?.title;
    if (newest) requestAnimationFrame(() => setTimeout(() => painted.push([Number(newest), Date.now() / 1000])));
}).observe(byId("strip"), {childList: true})"""


def cpu_seconds(*processes: psutil.Process) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def follow_a_run(page: Page, folder: Path) -> None:
    with running(folder, "--forever", "--remote", "source", settings={"air.pace": "clock"}) as run:
        run.logged("waiting for source")
        with watching(folder) as (address, process):
            page.visit(address)
            page.wait_for_plots()
            run.join("source")
            run.more_frames(200)
            page.value(NOTE_STRIPS)
            server, chromium = psutil.Process(process.pid), psutil.Process(page.process.pid).children(recursive=True)
            logged, rest, before = {}, "", (cpu_seconds(server), cpu_seconds(*chromium))
            with (folder / FRAMES).open() as log:
                log.readlines()
                end = time.monotonic() + LIVE_SECONDS
                while time.monotonic() < end:
                    *lines, rest = (rest + log.read()).split("\n")
                    for line in map(json.loads, (line for line in lines if line.startswith('{"type": "frame"'))):
                        logged[line["attempt"]] = time.time()
                    time.sleep(0.01)
            shares = (
                (cpu_seconds(server) - before[0]) / LIVE_SECONDS,
                (cpu_seconds(*chromium) - before[1]) / LIVE_SECONDS,
            )
            time.sleep(2)
            painted = page.value("painted")
        run.process.send_signal(signal.SIGINT)
        run.end(130)
    logged.pop(None, None)
    delays = [next((at for newest, at in painted if newest >= n), float("inf")) - then for n, then in logged.items()]
    print(f"{len(delays):,} frames, from the log to the screen: {statistics.median(delays):.2f} s in the median")
    print(f"  and {max(delays):.2f} s at worst, with {len(painted) / (LIVE_SECONDS + 2):.1f} pictures a second")
    print(f"CPU: the server {shares[0]:.2f} of a core, Chromium without a GPU {shares[1]:.2f}")


def memory(page: Page, server: psutil.Process) -> str:
    page.call("HeapProfiler.collectGarbage")
    heap, nodes = page.call("Runtime.getHeapUsage"), page.call("Memory.getDOMCounters")["nodes"]
    in_page = heap["usedSize"] + heap.get("backingStorageSize", 0) + heap.get("embedderHeapUsedSize", 0)
    return f"server {server.memory_info().rss / 1e6:.1f} MB, page {in_page / 1e6:.1f} MB in {nodes:,} nodes"


def last_for(page: Page, run: Path, folder: Path, frames: int) -> None:
    folder.mkdir()
    for name in (CONFIG, f"{RECORDING}.sigmf-meta"):
        (folder / name).write_bytes((run / name).read_bytes())
    for name in (KEPT, f"{RECORDING}.sigmf-data"):
        (folder / name).touch()
    status, samples = json.loads((run / STATUS).read_bytes()), (run / f"{RECORDING}.sigmf-data").read_bytes()
    lines = [line for line in map(json.loads, (run / FRAMES).read_bytes().splitlines()) if line["attempt"] is not None]
    status_file, per_lap = StatusFile(folder), lines[-1]["attempt"] + 1
    with closing(FrameLog(folder)) as log, closing(Ring(folder / RECENT, 2**23)) as ring, watching(folder) as served:
        page.visit(served[0])
        page.wait_for_plots()
        server = psutil.Process(served[1].pid)
        cpu_before = cpu_seconds(server)
        began, sent, shown, lap = time.monotonic(), 0, 0, 0
        while sent < frames:
            written = 0
            for line in lines:
                end = min(SAMPLE_BYTES * (line["start_sample"] + 2**14), len(samples))
                ring.write(samples[written:end])
                written, number = max(written, end), lap * per_lap + line["attempt"]
                start = lap * len(samples) // SAMPLE_BYTES + line["start_sample"]
                log.append(line | {"attempt": number, "start_sample": start})
                sent = number if line["type"] == "frame" else sent
                status_file.offer(lambda sent=sent: status | {"status": "running", "frames_sent": sent})
                time.sleep(max(began + sent / FRAMES_PER_SECOND - time.monotonic(), 0))
                if sent >= shown + frames // 5:
                    print(
                        f"After {(shown := shown + frames // 5):7,} frames:",
                        memory(page, server),
                    )
                if sent >= frames:
                    break
            ring.write(samples[written:])
            lap += 1
        share = (cpu_seconds(server) - cpu_before) / (time.monotonic() - began)
        print(f"CPU at {FRAMES_PER_SECOND:,} frames a second: the server {share:.2f} of a core")
        page.visit("about:blank")


def open_anew(page: Page, folder: Path) -> None:
    began = time.monotonic()
    with watching(folder) as (address, _):
        page.visit(address)
        page.wait_for_text("#strip", "intact")
        words = time.monotonic() - began
        page.wait_for_plots()
        size = (folder / FRAMES).stat().st_size / 1e6
        print(f"Opening its log of {size:.0f} MB: verdict and strip {words:.1f} s after the command,", end=" ")
        print(f"all plots {time.monotonic() - began:.1f} s")
        page.visit("about:blank")


def main(frames: int) -> None:
    with tempfile.TemporaryDirectory() as scratch, browser() as page:
        follow_a_run(page, Path(scratch, "run"))
        last_for(page, Path(scratch, "run"), Path(scratch, "long"), frames)
        open_anew(page, Path(scratch, "long"))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100_000)
