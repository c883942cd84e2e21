"""The page in a real browser."""

import shutil
import signal
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from coopsdr.testbed.report import write_report
from coopsdr.testbed.results.sweep_table import read_sweep, write_results
from tests.browser import CHROMIUM, browser
from tests.live import running, wait_until
from tests.sweeps import small_sweep
from tests.watching import poor_run, watching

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


def test_the_page_starts_afresh_for_another_run_in_its_folder_or_on_its_port(page, tmp_path, tmp_path_factory):
    folder = shutil.copytree(poor_run(tmp_path_factory), tmp_path / "first")
    with watching(folder) as (address, _):
        page.visit(address)
        page.wait_for_text("#strip", "Frames 0 to 119")
        shutil.rmtree(folder)
        page.wait_for_text("#problem", "cannot be read")
        shutil.copytree(STORED / "run", tmp_path / "next", copy_function=shutil.copy).rename(folder)
        page.wait_for_text("#strip", "Frames 0 to 3 ")
        assert "note.txt" in page.text("#verdict")
        page.click("#cell-1")
        page.wait_for_text("#frame-facts", "Frame 1")
    with watching(poor_run(tmp_path_factory), urlsplit(address).port):
        page.wait_for_text("#strip", "Frames 0 to 119")
        assert page.text("h1") == "poor" and page.value("byId('frame').hidden")


def test_the_keyboard_opens_frames_and_keeps_its_place_and_another_frame_is_not_zoomed(page, tmp_path_factory):
    with watching(poor_run(tmp_path_factory)) as (address, _):
        page.visit(address)
        page.wait_for_text("#strip", "Frames 0 to 119")
        for key in (("Tab", 9), ("ArrowDown", 40), ("ArrowRight", 39), ("Enter", 13)):
            page.press(*key)
        page.wait_for_text("#frame-facts", "Frame 101")
        page.wait_for_plots()
        axis = "plots.get('frame-errors').document.get_model_by_name('x')"
        wait_until(lambda: page.value(f"{axis}.end") > 2048, 30)
        page.value(f"{axis}.end = 100; shownParts.clear(); window.old = byId('cells'); 0")
        wait_until(lambda: page.value("byId('cells') !== old"), 30)
        for key in (("ArrowRight", 39), ("Enter", 13)):
            page.press(*key)
        page.wait_for_text("#frame-facts", "Frame 102")
        wait_until(lambda: page.value(f"{axis}.end") > 2048, 30)
        page.press("Escape", 27)
        assert page.value("byId('frame').hidden && document.activeElement.id === 'cells'")
        check_manners(page, address)


def test_nothing_runs_off_a_phones_screen(page, tmp_path_factory):
    page.resize(360, 800)
    try:
        with watching(poor_run(tmp_path_factory)) as (address, _):
            page.visit(address)
            page.wait_for_text("#rates", "Direct")
            edges = (
                "[...document.querySelectorAll('td, .card, .cells i')].map((it) => it.getBoundingClientRect().right)"
            )
            assert 300 < max(page.value(edges)) <= 360
    finally:
        page.resize(1280, 1400)


def test_a_reports_tables_fit_its_page(page, tmp_path):
    curves = {"select, ideal choice": {"relay.protocol": "select", "sweep.ideal_choice": True}, "decode": {}}
    settings = {"sweep.hops": 2, "sweep.curves": curves, "receiver.combine": True, "sweep.max_frames": 25}
    small_sweep(tmp_path, {"air.links.source.relay-1.snr_db": [5, 15], "air.snr_db": [12]}, settings)
    page.visit(write_report(tmp_path).as_uri())
    spare = page.value("[...document.querySelectorAll('.table')].map((it) => it.clientWidth - it.scrollWidth)")
    assert spare and min(spare) >= 0 and "Eb/N0 delivered" in page.text("main")
