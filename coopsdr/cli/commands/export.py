from pathlib import Path
from typing import Annotated

from typer import Option

from coopsdr.cli.commands import Assignments, Config, Plugins, Send


def command(
    out: Annotated[Path, Option(metavar="DIR", help="A new folder for the recordings.")],
    config: Config = None,
    assignments: Assignments = None,
    send: Send = None,
    plugins: Plugins = None,
) -> None:
    """Write what each relay would send, for a signal generator or another tool."""
    from coopsdr.testbed.config import load_experiment
    from coopsdr.testbed.config.plugins import load_plugins
    from coopsdr.testbed.export import export_relays
    from coopsdr.testbed.results.folders import claim_folder
    from coopsdr.testbed.results.traffic import Traffic

    load_plugins(plugins)
    experiment = load_experiment(config, assignments or [])
    experiment.check_own_frames()
    waveform = experiment.frame.waveform(experiment.relays)
    waveform.check_transmits()
    traffic = Traffic.planned(experiment, waveform.packet, send)
    export_relays(experiment, traffic, claim_folder(out, experiment))
    print(f"Wrote {traffic.frames} frames for each of {experiment.relays} relays to {out}")
