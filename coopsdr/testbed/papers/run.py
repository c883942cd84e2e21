"""Runs a paper's studies and judges its claims."""

from dataclasses import dataclass
from pathlib import Path

from coopsdr.testbed.papers.claims import Judgement, Paper
from coopsdr.testbed.papers.evidence import Evidence
from coopsdr.testbed.papers.study import Study
from coopsdr.testbed.results.sweep_table import Sweep
from coopsdr.testbed.sweep.cluster import Cluster
from coopsdr.testbed.sweep.progress import Watcher
from coopsdr.testbed.sweep.run import run_sweep


@dataclass(frozen=True)
class Reproduction:
    name: str
    paper: Paper
    sweeps: dict[Study, Sweep]
    """With pooled rates."""
    judgements: list[Judgement]
    """Of the paper's claims."""
    ours: list[Judgement]


def reproduce(
    name: str,
    paper: Paper,
    out: Path,
    cluster: Cluster,
    watcher: Watcher,
    quick: bool = False,
    scale: float = 1,
    fresh: bool = False,
) -> Reproduction:
    """Each study is an ordinary sweep in ``out/name/study``, so one that is there already is resumed or just read."""
    evidence, sweeps = Evidence(), {}
    for study in paper.studies:
        folder = out / name / study.name
        sweep = run_sweep(study.experiment(quick, scale), folder, watcher=watcher, cluster=cluster, fresh=fresh)
        evidence.add(study, sweep)
        sweeps[study] = evidence.pooled(study, sweep)
    theirs, ours = ([Judgement.of(claim, evidence) for claim in claims] for claims in (paper.claims, paper.ours))
    return Reproduction(name, paper, sweeps, theirs, ours)
