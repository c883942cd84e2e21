from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from coopsdr.cli.commands import Assignments, Config


def command(
    config: Config = None,
    assignments: Assignments = None,
    remote: Annotated[
        list[str] | None, Option(metavar="NODE", help="Leave out this node, whose radio is elsewhere. May repeat.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save the findings, the radios' settings and short recordings here.")
    ] = None,
) -> None:
    """Check the installation and the radios that the config names. Each radio transmits for about two seconds."""
    import sys
    from contextlib import closing

    from coopsdr._support.arrays import COMPILING, when_compiling
    from coopsdr._support.errors import InputError
    from coopsdr.nodes.names import node_names
    from coopsdr.testbed.config import load_experiment
    from coopsdr.testbed.doctor.examination import examine
    from coopsdr.testbed.doctor.finding import Finding
    from coopsdr.testbed.doctor.notes import Notes
    from coopsdr.testbed.network.signals import on_stop_signals
    from coopsdr.testbed.results.folders import claim_folder

    experiment = load_experiment(config, assignments or [])
    nodes, failed = node_names(experiment.relays), False
    if unknown := [node for node in remote or [] if node not in nodes]:
        raise InputError(f"--remote: this config has no {unknown[0]}; it has {', '.join(nodes)}")
    notes, folder = Notes(), claim_folder(out, experiment) if out else None
    findings = examine(experiment, [node for node in nodes if node not in (remote or [])], notes)
    try:
        with on_stop_signals(), when_compiling(lambda: print(COMPILING, file=sys.stderr)), closing(findings):
            for finding in findings:
                print(finding, flush=True)
                failed |= finding.verdict == "FAILED"
    except InputError as error:
        notes.findings.append(Finding.of_error("config", str(error)))
        raise
    finally:
        if folder:
            notes.save(folder, experiment)
            print(f"Saved in {folder}", file=sys.stderr)
    raise Exit(int(failed))
