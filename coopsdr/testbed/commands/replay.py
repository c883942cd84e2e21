from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from coopsdr.testbed.commands import Assignments, Json


def command(
    path: Annotated[Path, Argument(metavar="RECORDING", help="A recording or a run folder.")],
    config: Annotated[
        str | None, Option("--config", metavar="CONFIG", help="Describes the frames. By default the recording's own.")
    ] = None,
    assignments: Assignments = None,
    detectors: Annotated[
        list[str] | None, Option("--detector", metavar="NAME", help="Repeat it, or say all, to compare detectors.")
    ] = None,
    sample_format: Annotated[
        str | None, Option("--format", metavar="F", help="cf32, ci16, ci8, cu8 or a SigMF type.")
    ] = None,
    sample_rate: Annotated[float | None, Option(metavar="HZ", min=1, help="The recording's sample rate.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Keep the frames and the summary here.")] = None,
    as_json: Json = False,
) -> None:
    """Decode a recording or a run folder."""
    from coopsdr._arrays import COMPILING, when_compiling
    from coopsdr.testbed.folders import FrameLog, claim_folder, write_summary
    from coopsdr.testbed.replay import experiment_for, open_replay, replay
    from coopsdr.testbed.terminal import Terminal

    recording = open_replay(path, sample_format)
    experiment = experiment_for(recording, config, assignments or [])
    log = FrameLog(claim_folder(out, experiment)) if out else None
    rate = sample_rate or recording.sample_rate or experiment.radio.sample_rate
    with Terminal(as_json) as terminal, when_compiling(lambda: terminal.notice(COMPILING)):
        for record in replay(recording, experiment, detectors or [], rate):
            if record["type"] != "summary":
                terminal.frame(record)
                if log:
                    log.append(record)
    if out:
        write_summary(out, record)
    terminal.summary(record, out)
