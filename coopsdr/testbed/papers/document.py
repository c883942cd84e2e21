"""The verdicts as a table for the terminal, and as `results.md` with its figures."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from rich import box
from rich.table import Table
from rich.text import Text

from coopsdr.testbed.papers.claims import Judgement, Verdict
from coopsdr.testbed.papers.run import Reproduction
from coopsdr.testbed.papers.study import Study
from coopsdr.testbed.results.folders import replace_file

DOCUMENT, FIGURES = "results.md", "figures"

_COLOURS = {Verdict.HOLDS: "green", Verdict.FAILS: "red", Verdict.UNSTATED: "cyan", Verdict.OPEN: "yellow"}

_INTRODUCTION = """\
# The papers' claims

`{command}` wrote this page and its figures. All of it is simulated: the relays' hop in each paper's own setting, with
ideal radios. Es/N0 is the mean per symbol on the air, all relays together. CFOs are in symbol rates, or for OFDM in
subcarriers.

Each claim is turned into measured values and the ranges that they must lie in. Where a paper says only "close" or
"floors", the range is this project's reading. Brackets hold 95 % intervals. A claim **holds** if every interval lies
inside its range, and **does not hold** if one lies wholly outside. Otherwise there are **too few frames to say**, and
`--scale` adds more. A value with no range is there to explain. A slope is in decades of error rate per 10 dB.

Where a paper leaves open a setting that matters, the claim is measured under two choices, the second after "or". It
**hangs on an unstated setting** if it fails under one and the other's values lie in range. Cost is judged by counting
the complex multiplications and divisions of each paper's own algorithms. Only the papers' claims are counted below;
this project's own are listed apart.

Rates here are pooled. In Rayleigh fading a deep fade at a high Es/N0 is an ordinary frame at a low one, so each frame
of a curve counts at every Es/N0, weighted by how likely its fade is there. That reaches low error rates with few
frames, but a failure that strikes strong frames less often than once per point goes unseen. All curves share their
fades and noise, and intervals come from a bootstrap over those shared trials. Each study's `results.csv` has the plain
counts.
"""


def verdict_table(reproduction: Reproduction) -> Table:
    table = Table(title=reproduction.paper.title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False, leading=1)
    table.add_column("claim", max_width=44)
    table.add_column("measured (95 %)")
    table.add_column("verdict", min_width=9, max_width=14)
    for whose, judgements in (("", reproduction.judgements), ("Ours, not the paper's: ", reproduction.ours)):
        for judgement in judgements:
            verdict = Text(judgement.verdict, _COLOURS[judgement.verdict])
            table.add_row(whose + judgement.claim.text.replace("`", ""), "\n".join(judgement.lines), verdict)
    return table


def count_verdicts(reproductions: Sequence[Reproduction]) -> Counter[Verdict]:
    return Counter(judgement.verdict for reproduction in reproductions for judgement in reproduction.judgements)


def tally(reproductions: Sequence[Reproduction]) -> str:
    counts = count_verdicts(reproductions)
    return (
        f"Of the papers' {counts.total()} claims: {', '.join(f'{counts[verdict]} × {verdict}' for verdict in Verdict)}."
    )


def write_document(reproductions: Sequence[Reproduction], out: Path, command: str, pdf: bool = True) -> Path:
    from coopsdr.testbed.report.curves import draw_sweep
    from coopsdr.testbed.report.style import paper_style, save_figure

    (out / FIGURES).mkdir(parents=True, exist_ok=True)
    lines = [_INTRODUCTION.format(command=command), tally(reproductions), ""]
    lines += [f"| Paper | {' | '.join(Verdict)} |", "|---|" + "--:|" * len(Verdict)]
    for reproduction in reproductions:
        counts = count_verdicts([reproduction])
        lines.append(f"| {reproduction.paper.title} | {' | '.join(str(counts[verdict]) for verdict in Verdict)} |")
    for reproduction in reproductions:
        lines += _section(reproduction)
        with paper_style():
            for study, sweep in reproduction.sweeps.items():
                save_figure(draw_sweep(sweep, study.rate), out / _figure(reproduction, study), pdf)
    replace_file(out / DOCUMENT, "\n".join(lines) + "\n")
    return out / DOCUMENT


def _figure(reproduction: Reproduction, study: Study) -> str:
    return f"{FIGURES}/{reproduction.name}-{study.name}"


def _section(reproduction: Reproduction) -> Iterator[str]:
    paper = reproduction.paper
    yield from ("", f"## {paper.title}", "", f"{paper.source} Run it with `coopsdr reproduce {reproduction.name}`.")
    if paper.setting:
        yield from ("", paper.setting)
    yield from _claims(reproduction, reproduction.judgements, "Claim")
    if paper.untested:
        yield from ("", f"**Not tested.** {paper.untested}")
    if reproduction.ours:
        yield from ("", "The following are this project's own, and are not counted above.")
        yield from _claims(reproduction, reproduction.ours, "Our claim")
    for study, sweep in reproduction.sweeps.items():
        frames = sorted({row["frames"] for row in sweep.rows})
        counts = f"{frames[0]:,} to {frames[-1]:,}" if len(frames) > 1 else f"{frames[0]:,}"
        yield from ("", f"![{study.name}]({_figure(reproduction, study)}.png)")
        yield from ("", f"*{study.name}*: {study.caption} {counts} frames per point.")


def _claims(reproduction: Reproduction, judgements: Sequence[Judgement], noun: str) -> Iterator[str]:
    yield from ("", f"| | {noun} | Measured | Verdict | Figure |", "|--:|---|---|---|---|")
    for number, judgement in enumerate(judgements, 1):
        figures = [f"[{study.name}]({_figure(reproduction, study)}.png)" for study in judgement.claim.studies]
        measured = "<br>".join(judgement.lines)
        cells = (str(number), judgement.claim.text, measured, f"**{judgement.verdict}**", ", ".join(figures))
        yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
    for number, judgement in enumerate(judgements, 1):
        if judgement.claim.why:
            yield from ("", f"**{noun} {number}.** {judgement.claim.why}")
