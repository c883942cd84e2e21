from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from coopsdr.cli.commands.sweep import Fresh, Scheduler


def command(
    paper: Annotated[
        str | None,
        Argument(metavar="[PAPER]", help="A scheme's name, such as dstbc. By default all.", show_default=False),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Fewer frames: minutes, but more claims stay open.")] = False,
    scale: Annotated[float, Option(metavar="X", help="Run X times as many frames.")] = 1,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder, new or to resume. By default one in sweeps/.")
    ] = None,
    workers: Annotated[int, Option(metavar="N", min=0, max=1024, help="Processes of the local cluster.")] = 2,
    scheduler: Scheduler = None,
    publish: Annotated[
        Path | None, Option(metavar="DIR", help="Also write results.md and its PNG figures here, such as into docs.")
    ] = None,
    fresh: Fresh = False,
) -> None:
    """Rerun the papers' experiments and judge their claims."""
    from coopsdr._support.errors import InputError
    from coopsdr.cli.sweep_display import Display
    from coopsdr.testbed.papers.document import tally, verdict_table, write_document
    from coopsdr.testbed.papers.run import reproduce
    from coopsdr.testbed.papers.sources import find_papers
    from coopsdr.testbed.sweep.cluster import Cluster

    if not 0 < scale <= 1e6:
        raise InputError("--scale must be above 0, and at most a million")
    papers, reproductions = find_papers(paper), []
    size = ["--quick"] * quick + [f"--scale {scale:g}"] * (scale != 1)
    out = out or Path("sweeps", "reproduce" + "".join(size).replace("--", "-").replace(" ", "-"))
    with Display() as display, Cluster(workers, scheduler, display.notice) as cluster:
        for name, one in papers.items():
            reproductions.append(reproduce(name, one, out, cluster, display, quick, scale, fresh))
            display.show(verdict_table(reproductions[-1]))
    words = " ".join(["coopsdr reproduce", *(papers if paper else ()), *size])
    document = write_document(reproductions, out, words)
    if publish:
        write_document(reproductions, publish, words, pdf=False)
    print(f"Simulated. {tally(reproductions)}\nFigures and reasons: {document}")
