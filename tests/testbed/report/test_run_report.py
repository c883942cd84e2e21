import json
import shutil

import numpy as np
import pytest

import coopsdr
from coopsdr.nodes.listening import Listening
from coopsdr.receiver.decoder import Decoder
from coopsdr.testbed.report import write_report
from coopsdr.testbed.report.excerpts import spectrum
from coopsdr.testbed.report.page import Picture
from coopsdr.testbed.report.run_folder import read_run_folder
from coopsdr.testbed.report.run_page import run_page
from coopsdr.testbed.report.tape import Tape
from coopsdr.testbed.results.folders import FrameLog, claim_folder
from coopsdr.testbed.results.records import frame_record
from tests import cli
from tests.documents import finished_run, save_plugin
from tests.testbed.report.pages import Report

ALL_FIGURES = ["outcome", "constellations", "spectrum", "links"]


@pytest.fixture
def folder(tmp_path, tmp_path_factory):
    return shutil.copytree(finished_run(tmp_path_factory), tmp_path / "run")


def change_summary(folder, **changes):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def figures(folder):
    parts = [part for section in run_page(read_run_folder(folder)).sections for part in section.parts]
    return {part.name: part.figure for part in parts if isinstance(part, Picture)}


def cloud(axes):
    return axes.lines[0].get_xdata() + 1j * axes.lines[0].get_ydata()


def test_a_run_leaves_a_report_with_its_outcome_first(tmp_path_factory):
    folder = finished_run(tmp_path_factory)
    report, summary = Report(folder), json.loads((folder / "summary.json").read_text())
    sent, errors = summary["frames_sent"], summary["frame_errors"]
    assert report.text.index(f"{sent - errors} of {sent} frames arrived intact") < report.text.index("Direct against")
    assert report.figures == ALL_FIGURES
    direct_sent, *fates = map(int, report.row("Direct")[:4])
    assert (direct_sent, fates[0]) == (sum(fates), summary["direct"]["frames_ok"]) and direct_sent == sent
    assert "simulated" in report.text and summary["file"]["name"] in report.text
    assert b"/Type3" not in (folder / "figures" / "links.pdf").read_bytes()


def test_the_counts_of_a_run_that_lost_a_relay_add_up_and_explain_the_rest(folder):
    counts = {"frames_sent": 1000, "slipped": 52, "frame_errors": 40, "frames_missed": 4, "frames_stray": 0}
    counts |= {"frames_found": 994, "frames_ok": 956}
    direct, combined = counts | {"frames_found": 1003, "frames_stray": 9}, counts | {"frame_errors": 10}
    change_summary(folder, **counts, direct=direct, combined=combined, relays_lost=["relay-1"])
    (folder / "destination.sigmf-data").unlink()
    write_report(folder)
    report = Report(folder)
    assert report.row("Relays, linear-mmse")[:5] == ["1,000", "908", "36", "4", "52"]
    assert report.row("Combined")[:5] == ["1,000", "938", "6", "4", "52"] and "combined, 938 did" in report.text
    assert "908 of 948 frames that did not slip" in report.text and "956" not in report.row("Relays, linear-mmse")
    assert "52 frames in flight when relay-1 left" in report.text and "though 48 arrived whole" in report.text
    assert "Direct: of 1,003 frames found, 9 matched nothing" in report.text and report.row("relay-1")[-1] == "1"


@pytest.mark.slow
def test_the_command_writes_the_same_report_again(folder, tmp_path):
    before = (folder / "figures" / "links.pdf").read_bytes()
    (folder / "report.html").unlink()
    shutil.rmtree(folder / "figures")
    assert "report.html" in cli.coopsdr("report", folder, "--plugin", save_plugin(tmp_path)).stdout
    assert Report(folder).figures == ALL_FIGURES and "There is no constellation" not in Report(folder).text
    assert (folder / "figures" / "links.pdf").read_bytes() == before


def test_a_killed_run_is_reported_from_what_it_left(folder):
    found = list(coopsdr.read_run(folder).frames())
    (folder / "summary.json").unlink()
    with (folder / "frames.jsonl").open("a") as log:
        log.write('{"type": "frame", "sta')
    with (folder / "destination.sigmf-data").open("r+b") as recording:
        recording.truncate(4 * found[8]["start_sample"] + 1001)
    write_report(folder)
    report = Report(folder)
    assert f"Of {len(found)} frames found, {sum(frame['crc_ok'] for frame in found)} arrived intact" in report.text
    assert "was killed" in report.text and "no constellation for linear-mmse" in report.text
    assert report.figures == ALL_FIGURES[1:]


def test_a_run_that_never_began_has_a_report(tmp_path):
    write_report(claim_folder(tmp_path / "run", coopsdr.load_config()))
    assert "found no frame" in Report(tmp_path / "run").text


def test_with_no_frames_the_spectrum_is_still_there_and_users_text_stays_text(folder):
    (folder / "frames.jsonl").write_text("")
    (folder / "destination.sigmf-data").write_bytes(bytes(range(250)) * 160)
    text = '</p><script>alert("&amp;")</script>'
    nothing = {"frames_sent": 0, "frames_found": 0, "frames_ok": 0, "per": None, "direct": None}
    change_summary(
        folder,
        **nothing,
        error=text,
        advice=[text],
        warnings=[text],
        relays_lost=[text],
        slips=[{"node": text, "sample": 1}],
    )
    with (folder / "config.yaml").open("a") as config:
        config.write(f"# </pre>{text}\n")
    write_report(folder)
    assert Report(folder).figures == ["spectrum"] and Report(folder).text.count(text) == 6


def test_links_show_each_relays_estimates_and_the_slips(folder):
    change_summary(folder, slips=[{"node": "relay-2", "sample": 750_000}])
    _, cfo, _, delay, snr = figures(folder)["links"].axes
    relays = coopsdr.read_run(folder).summary["relays"]
    assert [np.median(line.get_ydata()) for line in cfo.lines] == pytest.approx(
        [relay["cfo_hz"] / 1e3 for relay in relays], abs=0.02
    )
    assert np.nanmax(np.abs(delay.lines[0].get_ydata())) < 0.5
    assert all(axes.collections[0].get_segments()[0][0, 0] == 0.75 for axes in (cfo, delay, snr))


def test_a_long_log_is_sampled_from_end_to_end(folder):
    record = next(coopsdr.read_run(folder).frames())
    line = json.dumps(record | {"start_sample": "%d"}).replace('"%d"', "%d") + "\n"
    (folder / "frames.jsonl").write_text("".join(line % number for number in range(30_000)))
    run = read_run_folder(folder)
    starts = [frame.start_sample for frame in run.frames]
    assert not run.whole and 2000 < len(starts) < 6000
    assert (starts[0], starts[-1]) == (0, 29_999) and 0 < np.diff(starts).min() <= np.diff(starts).max() < 50


@pytest.mark.parametrize(
    ("text", "message"),
    [("{", "is damaged"), ('{"frames_found": "many"}', "frames_found"), ('{"format_version": 99}', "newer coopsdr")],
)
def test_a_summary_that_cannot_be_read_is_named(folder, text, message):
    (folder / "summary.json").write_text(text)
    with pytest.raises(coopsdr.InputError, match=message):
        write_report(folder)


def test_another_folder_is_refused_and_left_alone(tmp_path):
    assert "holds no config.yaml" in cli.coopsdr("report", tmp_path, status=2).stderr
    assert not any(tmp_path.iterdir())


def test_the_spectrum_keeps_frequency_and_power():
    tone = (0.1 * np.exp(2j * np.pi * 0.25 * np.arange(8192))).astype(np.complex64)
    powers = spectrum(Tape(len(tone), lambda start, count: tone[start : start + count]), {0: 2048, 4000: 2048}, 256)
    assert powers.argmax() == 128 + 64 and powers.mean() == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize(
    "scheme", ["delay-diversity", "convolutive", "alamouti", "dstbc", "space-frequency", "alamouti-ofdm"]
)
def test_every_scheme_has_a_constellation(scheme, tmp_path):
    config = coopsdr.load_config(scheme, {"air.snr_db": 22, "air.fading": "none"})
    samples = np.concatenate([coopsdr.channel(config, coopsdr.make_frame(config, b"x"), trial) for trial in range(3)])
    waveform, folder = config.frame.waveform(config.relays), claim_folder(tmp_path / "run", config)
    (samples.view(np.float32) * 2**15).astype("<i2").tofile(folder / "destination.sigmf-data")
    listening, log = (
        Listening({"frame": Decoder(waveform, config.receiver)}, config.radio.sample_rate),
        FrameLog(folder),
    )
    for frame in listening.push(samples) + listening.flush():
        log.append(frame_record(frame, None))
    log.close()
    raw, detected = (
        np.abs(symbols - waveform.constellation.decide(symbols)).mean()
        for symbols in map(cloud, figures(folder)["constellations"].axes)
    )
    assert 0.01 < detected < 0.25 < raw


@pytest.mark.slow
def test_a_replay_is_reported_with_each_detector(tmp_path, tmp_path_factory):
    detectors = ["--detector", "fs-dfe", "--detector", "single-cfo"]
    cli.coopsdr("replay", finished_run(tmp_path_factory), *detectors, "--out", tmp_path / "replay")
    report = Report(tmp_path / "replay")
    assert report.figures == ALL_FIGURES
    assert int(report.row("Relays, fs-dfe")[1]) > int(report.row("Relays, single-cfo")[1])
    change_summary(tmp_path / "replay", recording=str(tmp_path / "gone.cf32"))
    assert list(figures(tmp_path / "replay")) == ["outcome", "links"]


def test_the_waterfall_has_a_colour_bar_and_the_constellations_a_legend(folder):
    drawn = figures(folder)
    assert "dBFS/Hz" in drawn["spectrum"].axes[1].images[0].colorbar.ax.get_ylabel()
    assert len(drawn["constellations"].legends[0].texts) == 2
