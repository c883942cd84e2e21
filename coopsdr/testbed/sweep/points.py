"""Turns a config into the points of its sweep."""

import itertools
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from coopsdr._support.errors import InputError
from coopsdr.receiver.registry import detector_names
from coopsdr.testbed.config import as_tree, build_experiment
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.swept_values import CURVE, Value, plain
from coopsdr.testbed.sweep.caveats import caveats
from coopsdr.testbed.sweep.weighting import count_rays
from coopsdr.waveform.plain import PlainSettings

_WHOLE_SWEEP = ("sweep", "sweep.over", "sweep.curves", "sweep.workers", "sweep.live", "sweep.axis", "sweep.link_errors")
_HOP_ALONE = ("parameters", "cfo", "delay", "ideal_radios", "ideal_choice", "weigh_fades", "link_errors")


@dataclass(frozen=True)
class Row:
    """One line of `results.csv`."""

    number: int
    values: dict[str, Value]
    experiment: Experiment


@dataclass(frozen=True)
class Point:
    """The rows that differ only in their receiver, and so are given the same frames."""

    number: int
    rows: list[Row] = field(default_factory=list)
    live: bool = False

    @property
    def experiment(self) -> Experiment:
        return self.rows[0].experiment


@dataclass(frozen=True)
class Grid:
    keys: tuple[str, ...]
    points: list[Point]
    live: bool
    warnings: list[str]


def sweep_tree(experiment: Experiment) -> dict[str, Any]:
    """The config with every key filled in, except that each of several schemes keeps its own defaults."""
    tree, settings = as_tree(experiment), experiment.sweep
    if any("frame.scheme" in changes for changes in (settings.over, *settings.curves.values())):
        tree["frame"] = experiment.frame.model_dump(mode="json", exclude_unset=True)
    return tree


def expand(experiment: Experiment) -> Grid:
    """Checks every point, so that no sweep fails hours in because of a misspelt value."""
    over, curves = _swept(experiment), experiment.sweep.curves
    for name, changes in {"": {}, **curves}.items():
        for key in (*over, *changes):
            if key in _WHOLE_SWEEP or key.startswith(("sweep.over.", "sweep.curves.")):
                raise InputError(f"{key} holds for the whole sweep, so it cannot be swept")
        if both := over.keys() & changes.keys():
            raise InputError(f"sweep.curves.{name}: {min(both)} is in sweep.over too; keep it in one of them")
    base = sweep_tree(experiment)
    base["sweep"] |= {"over": {}, "curves": {}}
    points: dict[str, Point] = {}
    for number, (*values, curve) in enumerate(itertools.product(*over.values(), curves or [""])):
        swept = dict(zip(over, values, strict=True))
        changes = swept | curves.get(curve, {})
        try:
            own = build_experiment(base, changes)
        except InputError as error:
            place = describe({key: plain(value) for key, value in swept.items()} | ({CURVE: curve} if curves else {}))
            raise InputError(f"at the sweep's point {place}: {error}") from None
        tree = as_tree(own)
        columns = {key: _column(tree, key, value) for key, value in swept.items()} | ({CURVE: curve} if curves else {})
        del tree["receiver"], tree["sweep"]["parameters"]
        if own.sweep.hops == 2:  # Relays follow this key too, so it changes what the destination is sent.
            tree["cancel_tones"] = own.receiver.cancel_tones
        points.setdefault(json.dumps(tree), Point(len(points))).rows.append(Row(number, columns, own))
    experiment.frame.waveform(experiment.relays).check_transmits()
    rows = [row for point in points.values() for row in point.rows]
    live = _is_live(experiment, rows)
    for row in rows:
        if row.experiment.sweep.weigh_fades:
            count_rays(row.experiment)
        if row.experiment.sweep.link_errors:
            _check_links_are_known(row.experiment)
    warnings = caveats(list(over), [row.experiment for row in rows], live)
    if not live:
        warnings += dict.fromkeys(warning for point in points.values() for warning in point.experiment.hop_warnings())
    return Grid(tuple(rows[0].values), [replace(point, live=live) for point in points.values()], live, warnings)


def describe(values: Mapping[str, Value]) -> str:
    return ", ".join(f"{key}={value}" for key, value in values.items())


def _check_links_are_known(experiment: Experiment) -> None:
    if experiment.sweep.hops == 2:
        raise InputError("sweep.link_errors measures the relays' hop alone; remove it, or set sweep.hops=1")
    if isinstance(experiment.frame, PlainSettings) and max(experiment.relays, experiment.frame.copies) > 1:
        raise InputError(
            "sweep.link_errors cannot tell whose a plain frame's copies are; remove it, or set relays=1 and "
            "frame.copies=1"
        )


def _swept(experiment: Experiment) -> dict[str, list[Any]]:
    over = dict(experiment.sweep.over)
    if [str(name).lower() for name in over.get("receiver.detector", [])] == ["all"]:
        over["receiver.detector"] = list(detector_names(experiment.relayed_waveform()))
    if over:
        return over
    if experiment.simulated and (level := experiment.air.reference_snr_db) is not None:
        key, values = "air.reference_snr_db", [level + change for change in range(-16, 5, 4)]
    elif experiment.simulated:
        key, values = "air.snr_db", [experiment.air.snr_db + change for change in range(-16, 5, 4)]
    elif experiment.radio.tx_gain_db is None:
        raise InputError("sweep.over: say what to sweep, or set radio.tx_gain_db, from which a sweep then steps down")
    else:
        # Never above the gain that the user chose for a real transmitter.
        key, values = "radio.tx_gain_db", [experiment.radio.tx_gain_db + change for change in range(-16, 1, 4)]
    return {} if any(key in changes for changes in experiment.sweep.curves.values()) else {key: values}


def _column(tree: Any, key: str, given: Any) -> Value:
    """A single value as the config understood it, so that `2.4 GHz` is a number. Any other as it was written."""
    for part in key.split("."):
        tree = tree.get(part, given) if isinstance(tree, dict) else given
    return plain(given if isinstance(tree, dict | list) else tree)


def _is_live(experiment: Experiment, rows: list[Row]) -> bool:
    live = experiment.sweep.live
    if live is None:
        live = any(row.experiment.radio_nodes for row in rows)
    if experiment.sweep.axis == "measured-snr" and not live:
        raise InputError("sweep.axis: only a live network has a measured SNR; set sweep.live=true")
    for row in rows:
        settings = row.experiment.sweep
        for key in _HOP_ALONE if live else ():
            if getattr(settings, key) != type(settings).model_fields[key].default:
                raise InputError(f"sweep.{key} cannot be applied to a live network; remove it, or set sweep.live=false")
    return live
