"""The page in a real browser."""

import shutil
import signal
from pathlib import Path

import pytest

from coopsdr.testbed.results.sweep_table import read_sweep, write_results
from tests.browser import CHROMIUM, browser
from tests.live import running, wait_until
from tests.watching import watching

STORED = Path(__file__).parents[2] / "stored" / "version-1"
CHANGING = [("spectrum", "lines"), ("level", "lines"), ("received", "dots"), ("detected", "dots"), ("snr", "dots")]
CHANGING += [("response", "lines")]

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed: sudo apt install chromium"),
]


@pytest.fixture(scope="module")
def tab():
    with browser(height=1400) as page:
        yield page


@pytest.fixture
def page(tab):
    tab.errors.clear()
    tab.requests.clear()
    yield tab
    tab.visit("about:blank")


def check_manners(page, address):
    assert not page.errors
    assert page.requests and all(request.startswith((address, "data:")) for request in page.requests)


def test_a_live_run_is_followed_through_the_loss_of_a_relay(page, tmp_path):
    with running(tmp_path, "--forever", "--remote", "source", settings={"frames": 1, "air.snr_db": 35}) as run:
        run.logged("waiting for source")
        with watching(tmp_path) as (address, _):
            page.visit(address)
            page.wait_for_text("#verdict", "Starting")
            page.wait_for_plots()
            run.join("source")
            page.wait_for_text("#verdict", "The link works", 180)
            for plot, source in CHANGING:
                before = wait_until(lambda: page.plotted(plot, source, "y"))  # noqa: B023
                wait_until(lambda: page.plotted(plot, source, "y") != before, 30)  # noqa: B023

            run.node("relay-2").kill()
            page.wait_for_text("[data-node=relay-2].bad", "relay-2 is lost It was killed by SIGKILL", 5)
            page.wait_for_text("#verdict", "relay-2 is lost")
            wait_until(lambda: page.value("Boolean(document.querySelector('.cells .slipped'))"), 30)

            page.point_at(".cells")
            cell = page.value("[...document.querySelectorAll('.cells .intact')].at(-3).dataset.cell")
            page.click(f"[data-cell='{cell}']")
            (line,) = [line for line in run.frames() if str(line["attempt"]) == cell.partition(",")[0]]
            page.wait_for_text("#frame-facts", f"Frame {line['sequence']:,} intact")
            assert f"sample {line['start_sample']:,}" in page.text("#frame-facts")
            assert "CRC good · 0 bit errors" in page.text("#reading-a")
            page.value("""const choice = byId("detector"); choice.value = "dfe-wideband";
                choice.dispatchEvent(new Event("change", {bubbles: true}))""")
            wait_until(lambda: page.value("document.querySelector('option[selected]').text") == "dfe-wideband")
            page.wait_for_plots()
            assert len(page.plotted("frame-b", "dots", "x")) > 500
            check_manners(page, address)
        page.wait_for_text("#problem", "does not answer")
        page.visit("about:blank")
        run.more_frames(10)
        run.process.send_signal(signal.SIGINT)
        assert run.end(130)[0]["relays_lost"] == ["relay-2"]


def test_a_sweeps_curves_grow_and_its_labels_stay_text(page, tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "<img src=x onerror=alert(1)>")
    sweep, label = read_sweep(folder), "<img src=x>$$x^2$$"
    header = folder / "sweep.json"
    header.write_text(header.read_text().replace(f'"{sweep.keys[0]}"', '"curve"'))

    def save(per, stopped):
        rates = {"per": per, "per_low": per / 2, "per_high": 2 * per, "stopped": stopped}
        rows = [{"curve": name} | dict(list(sweep.rows[0].items())[1:]) | rates for name in (label, "other")]
        write_results(folder, rows, ["curve"])

    save(0.25, None)
    with watching(folder) as (address, _):
        page.visit(address)
        page.wait_for_plots()
        assert page.plotted("per-0", "dots", "y") == [0.25, 0.25]
        assert [0.125, 0.5] in [line[:2] for line in page.plotted("per-0", "lines", "y")]
        page.wait_for_text("#verdict", "The sweep is not running")
        save(0.125, "precision")
        wait_until(lambda: page.plotted("per-0", "dots", "y") == [0.125, 0.125], 30)
        page.wait_for_text("#verdict", "The sweep is complete")
        assert page.text("h1") == folder.name and page.value("document.images.length") == 0
        check_manners(page, address)
