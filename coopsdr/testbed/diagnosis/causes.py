"""From the evidence to a sentence for each cause, with what mends it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean, median

import numpy as np

from coopsdr.receiver.decoder import decibels
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.config.forecast import quicker
from coopsdr.testbed.config.tolerance import harmless_share, needed_snr_db, timing_faults
from coopsdr.testbed.diagnosis.evidence import Evidence, Loss, evidence_of
from coopsdr.testbed.diagnosis.sounding import Sounding
from coopsdr.testbed.report.excerpts import spread
from coopsdr.testbed.report.run_folder import RunFolder, read_run_folder
from coopsdr.testbed.report.tape import open_run_recording
from coopsdr.testbed.results.records import Record
from coopsdr.testbed.results.traffic import StoredTraffic
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.ofdm.base import Ofdm

# A frame with this much more than it needs is not lost to noise, even if its echoes notch the band.
_SPARE_DB = 7
_SILENCE_DB = 0
_CLIPPED_SHARE = 0.002
_MOST_SOUNDED_LINKS = 16
_BURST_RATIO = 6
# Stands for the frames' power where none was found: 20 dB below full scale.
_USUAL_POWER = 0.01

_BY_CHOICE = ("not-chosen", "rule")
_WITHHELD = {
    "late": "could not send in time: raise relay.turnaround_ms, or give it a faster or less busy host",
    "not-aligned": "was not in line with the others, so stayed silent: check its gains with coopsdr doctor",
}


def find_causes(folder: Path, summary: Record, traffic: StoredTraffic, run: RunFolder | None = None) -> list[str]:
    run = run or read_run_folder(folder)
    evidence = evidence_of(run, open_run_recording(folder, run.experiment.antennas), traffic)
    advice = list(_silent_relays(summary))
    # Where no relay sent, the relays' hop lost nothing.
    losses = [loss for loss in evidence.losses if loss.snr_db > _SILENCE_DB or not advice]
    if not losses:
        advice += _steady_interference(evidence, _USUAL_POWER, run)
        return advice or [_nothing_to_see(run.experiment)]
    if run.experiment.amplifies:
        # The relays' noise arrives as part of the frame, so a frame's power does not say whether noise cost it.
        return [*advice, *_clipping(losses)]
    strong = [loss for loss in losses if loss.snr_db > needed_snr_db(evidence.waveform) + _SPARE_DB]
    share = len(strong) / len(losses)
    if share < 0.5 and share * summary["per"] < 0.2:
        return advice
    advice += _causes_on_the_hop(run, evidence, strong)
    return advice or [_unexplained(folder, evidence.waveform, strong)]


def _causes_on_the_hop(run: RunFolder, evidence: Evidence, losses: list[Loss]) -> list[str]:
    """Clipping and stray rays distort a frame too, so the vaguer causes are named only without them."""
    experiment = run.experiment
    sounded = spread(losses, min(6, max(_MOST_SOUNDED_LINKS // experiment.relays, 2)))
    soundings = list(filter(None, map(evidence.sound, sounded)))
    tones = list(_steady_interference(evidence, median(loss.power for loss in losses), run))
    causes = [*_clipping(losses), *_timing(experiment, evidence.waveform, soundings), *_carriers(run)]
    causes += [] if experiment.receiver.cancel_tones else tones
    return causes or list(_distortion(evidence, soundings)) or tones


def _carriers(run: RunFolder) -> list[str]:
    """What the scheme says of carriers as far apart as the receiver found them."""
    cfos = [[link.cfo_hz for link in frame.links] for frame in run.relayed() if len(frame.links) > 1]
    apart = median(max(own) - min(own) for own in cfos) if cfos else 0
    return run.experiment.frame.warnings(run.experiment.relays, apart / run.sample_rate)


def _silent_relays(summary: Record) -> Iterator[str]:
    sent = summary["frames_sent"]
    relays = [relay for relay in summary["relays"] if f"relay-{relay['relay']}" not in summary["relays_lost"]]
    willing = [relay["forwarded"] + sum(relay["withheld"].get(why, 0) for why in _BY_CHOICE) for relay in relays]
    silent = [1 - min(count / (sent - summary["slipped"]), 1) for count in willing]
    together = min(silent, default=0) > summary["per"] / 3
    for relay, share in zip(relays, silent, strict=True):
        if together or share > 0.4:
            withheld = {why: count for why, count in relay["withheld"].items() if count > share * sent / 2}
            reason = next((text for why, text in _WITHHELD.items() if why in withheld), None) or (
                "could not decode the others, so its link from the source is weak, overloaded or jammed: "
                "change the source's radio.tx_gain_db or the relay's radio.rx_gain_db, or move them"
            )
            yield f"relay-{relay['relay']} forwarded {relay['forwarded']:,} of {sent:,} frames and {reason}"


def _nothing_to_see(experiment: Experiment) -> str:
    if experiment.keep_samples != "all":
        return "the samples of the lost frames were not kept: to learn the cause, run with keep_samples=all"
    return "the destination found neither the relays' frames nor the source's: check its gain with coopsdr doctor"


def _clipping(losses: Sequence[Loss]) -> Iterator[str]:
    clipped = [loss.clipped for loss in losses if loss.clipped > _CLIPPED_SHARE]
    if 2 * len(clipped) >= len(losses):
        yield (
            f"the destination's converter clipped {100 * fmean(clipped):.2g} % of the samples in lost frames: "
            "lower radio.rx_gain_db"
        )


def _steady_interference(evidence: Evidence, signal: float, run: RunFolder) -> Iterator[str]:
    idle = evidence.idle
    # An OFDM frame loses its tones one by one, so a narrow interferer harms it sooner.
    harmless = harmless_share(evidence.waveform) / (10 if isinstance(evidence.waveform, Ofdm) else 1)
    if (tones := idle.power - idle.noise) > max(idle.noise, harmless * signal):
        or_cancel = "" if run.experiment.receiver.cancel_tones else ", or set receiver.cancel_tones=true"
        yield (
            f"interference at {idle.tone * run.sample_rate / 1e3:+.0f} kHz goes on between the frames, "
            f"{decibels(tones / idle.noise):.0f} dB above the noise: change radio.carrier{or_cancel}"
        )


def _timing(experiment: Experiment, waveform: Waveform, soundings: Sequence[Sounding]) -> list[str]:
    """The commonest fault, if half of the frames show one. Fading hides a ray now and then."""
    faults = []
    for sounding in soundings:
        least = harmless_share(waveform) * sounding.power / 2
        rays = [ray for ray in sounding.rays if ray.power > least]
        arrivals = {k: [(ray.delay, ray.power) for ray in rays if ray.relay == k] for k in {ray.relay for ray in rays}}
        if found := timing_faults(waveform, experiment.receiver, arrivals):
            faults.append(found)
    return max(faults, key=faults.count) if faults and 2 * len(faults) >= len(soundings) else []


def _distortion(evidence: Evidence, soundings: Sequence[Sounding]) -> Iterator[str]:
    """What steady rays and the idle air's noise leave unexplained."""
    if not soundings:
        return
    waveform, harmless = evidence.waveform, harmless_share(evidence.waveform)
    variation = median(sounding.variation / sounding.power for sounding in soundings)
    rest = median(max(sounding.rest.mean() - evidence.idle.power, 0) / sounding.power for sounding in soundings)
    bursts = median(sounding.rest.max() / np.quantile(sounding.rest, 0.25) for sounding in soundings)
    if variation > max(harmless, rest):
        yield (
            f"the links change within a frame, by {decibels(variation):.0f} dB of their power, from fast fading or a "
            f"wandering oscillator: {quicker(waveform)}"
        )
    elif rest > harmless and bursts > _BURST_RATIO:
        yield "bursts of interference strike the lost frames: change radio.carrier, or lower frame.payload_bytes"
    elif rest > harmless:
        yield (
            f"the lost frames hold interference or distortion at {decibels(rest):.0f} dB of their power, which is gone "
            "between frames: lower radio.tx_gain_db, and check the radios with coopsdr doctor"
        )


def _unexplained(folder: Path, waveform: Waveform, losses: Sequence[Loss]) -> str:
    return (
        f"frames were lost at {median(loss.snr_db for loss in losses):.0f} dB, where about "
        f"{needed_snr_db(waveform):.0f} dB should do, on links that look sound. The code or the detector may not suit "
        f"them: compare with coopsdr replay {folder} --detector all"
    )
