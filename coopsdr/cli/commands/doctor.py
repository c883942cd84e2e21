from typing import Annotated

from typer import Exit, Option

from coopsdr.cli.commands import Assignments, Config


def command(
    config: Config = None,
    assignments: Assignments = None,
    remote: Annotated[
        list[str] | None, Option(metavar="NODE", help="Leave out this node, whose radio is elsewhere. May repeat.")
    ] = None,
) -> None:
    """Check the installation and the radios that the config names. Each radio transmits for about a second."""
    import sys
    from contextlib import closing

    from coopsdr._support.arrays import COMPILING, when_compiling
    from coopsdr._support.errors import InputError
    from coopsdr.nodes.names import node_names
    from coopsdr.testbed.config import load_experiment
    from coopsdr.testbed.doctor.examination import examine
    from coopsdr.testbed.network.signals import on_stop_signals

    experiment = load_experiment(config, assignments or [])
    nodes, failed = node_names(experiment.relays), False
    if unknown := [node for node in remote or [] if node not in nodes]:
        raise InputError(f"--remote: this config has no {unknown[0]}; it has {', '.join(nodes)}")
    findings = examine(experiment, [node for node in nodes if node not in (remote or [])])
    with on_stop_signals(), when_compiling(lambda: print(COMPILING, file=sys.stderr)), closing(findings):
        for finding in findings:
            print(finding, flush=True)
            failed |= finding.verdict == "FAILED"
    raise Exit(int(failed))
