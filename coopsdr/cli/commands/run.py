from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from coopsdr._support.errors import InputError
from coopsdr.cli.commands import Assignments, Config, Json, KeyFolder, Plugins, Send, Watch

_EXIT_STATUS = {"done": 0, "failed": 1, "refused": 2, "interrupted": 130}


def command(
    config: Config = None,
    assignments: Assignments = None,
    send: Send = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The run folder. By default a new one in runs/.")] = None,
    as_json: Json = False,
    no_report: Annotated[bool, Option("--no-report", help="Leave report.html for `coopsdr report`.")] = False,
    listen: Annotated[str, Option(metavar="HOST:PORT", help="Where nodes join. Port 0 is any.")] = "127.0.0.1:0",
    remote: Annotated[
        list[str] | None, Option(metavar="NODE", help="Wait for this node to be started by hand. May repeat.")
    ] = None,
    keys: KeyFolder = None,
    plugins: Plugins = None,
    forever: Annotated[bool, Option("--forever", help="Go on until Ctrl-C. See the key keep_samples.")] = False,
    watch: Watch = False,
) -> None:
    """Run the network."""
    from coopsdr.testbed.network.children import Children

    with closing(Children()) as children:
        from coopsdr.cli.companion import start_watching
        from coopsdr.cli.terminal import Terminal
        from coopsdr.nodes.sockets import Address, Keys
        from coopsdr.testbed.config import load_experiment
        from coopsdr.testbed.config.experiment import ENDLESS
        from coopsdr.testbed.config.plugins import load_plugins
        from coopsdr.testbed.network.coordinator import Hosting
        from coopsdr.testbed.network.run import run_network

        load_plugins(plugins)
        if forever and send:
            raise InputError("--forever: with --send the run ends once the file is through; leave one of them out")
        experiment = load_experiment(config, [*(assignments or []), *[f"frames={ENDLESS}"] * forever])
        hosting = Hosting(Address.parse(listen), Keys.load(keys) if keys else None, remote or [])
        with Terminal(as_json) as terminal:
            on_folder = partial(start_watching, notice=terminal.notice) if watch else None
            folder, summary = run_network(experiment, terminal, out, send, hosting, children, on_folder)
    terminal.summary(summary, folder)
    if summary["status"] != "refused" and not no_report:
        terminal.report(folder)
    raise Exit(_EXIT_STATUS[summary["status"]])
