from pathlib import Path
from typing import Annotated

from typer import Option

from coopsdr.cli.commands import Assignments, Config, Plugins, Watch

Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="An existing Dask scheduler, in place of a local cluster.")
]
Fresh = Annotated[bool, Option("--fresh", help="Discard the results that the folder holds, and count again.")]


def command(
    config: Config = None,
    assignments: Assignments = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The sweep folder, new or to resume. By default one in sweeps/.")
    ] = None,
    scheduler: Scheduler = None,
    plugins: Plugins = None,
    watch: Watch = False,
    fresh: Fresh = False,
) -> None:
    """Measure error rates against any config keys."""
    from coopsdr.cli.sweep_display import Display
    from coopsdr.testbed.config import load_experiment
    from coopsdr.testbed.config.plugins import load_plugins
    from coopsdr.testbed.sweep.run import run_sweep

    load_plugins(plugins)
    experiment = load_experiment(config, assignments or [])
    with Display(watch) as display:
        sweep = run_sweep(experiment, out, scheduler=scheduler, watcher=display, fresh=fresh)
    display.results(sweep)
