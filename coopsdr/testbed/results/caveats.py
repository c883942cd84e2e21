"""What a reader must know to compare the routes of a config, beyond what the figures' names say."""

from coopsdr.nodes.names import DESTINATION, SOURCE
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.measures import reference_db


def run_caveats(experiment: Experiment) -> list[str]:
    if not experiment.has_known_noise:
        return []
    return [reference_link(experiment), *unequal_rays(experiment)]


def reference_link(experiment: Experiment, level: bool = True) -> str:
    """``level`` is false where the link's Es/N0 differs from row to row."""
    air = experiment.air
    link = f"a link of {air.reference_metres:g} m" if air.is_absolute else "one relay's share of air.snr_db"
    link += " at one antenna" * (experiment.antennas > 1)
    link += f" (Es/N0 {reference_db(experiment):.1f} dB)" * level
    return f"Eb/N0 is what was sent, as it would arrive over {link}, and not what a route's own link received."


def unequal_rays(experiment: Experiment) -> list[str]:
    air = experiment.air
    most = len(air.rays)
    if most == 1 or "rays" in air.link(SOURCE, DESTINATION, False).model_fields_set:
        return []
    return [
        f"Only the relays' links to the destination have the {most} rays of air.rays. The source's have one, so "
        "the direct route gets neither their diversity nor their interference: to compare like with like, set "
        "air.links.source.destination.rays too."
    ]
