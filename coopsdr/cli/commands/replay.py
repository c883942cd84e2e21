from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from coopsdr._support.errors import InputError
from coopsdr._support.units import parse_hertz
from coopsdr.cli.commands import Assignments, Json, Plugins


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
    sample_rate: Annotated[str | None, Option(metavar="HZ", help="The recording's sample rate, such as 2.4M.")] = None,
    carrier: Annotated[str | None, Option(metavar="HZ", help="The recording's centre frequency.")] = None,
    pick: Annotated[
        str | None, Option(metavar="NAME", help="The variable, channel, columns or recording to read.")
    ] = None,
    channels: Annotated[
        int | None, Option(metavar="N", help="Raw samples of this many receive channels take turns.")
    ] = None,
    swap_iq: Annotated[bool, Option("--swap-iq", help="The file has Q before I, or a mirrored spectrum.")] = False,
    ignore_hash: Annotated[bool, Option("--ignore-hash", help="Read a file that does not match its hash.")] = False,
    skip_bytes: Annotated[
        int | None, Option(metavar="N", help="Read raw samples, after an unknown header of this size.")
    ] = None,
    sent: Annotated[
        Path | None, Option(metavar="FILE", help="The payloads that were sent, as bits, hex or bytes, for BER and PER.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Keep the frames, the summary and a report here.")] = None,
    save_arrays: Annotated[
        bool, Option("--arrays", help="With --out, also save symbols, LLRs and links as .npz and .mat.")
    ] = False,
    as_json: Json = False,
    plugins: Plugins = None,
) -> None:
    """Decode a recording or a run folder."""
    from coopsdr._support.arrays import COMPILING, when_compiling
    from coopsdr.cli.terminal import Terminal
    from coopsdr.testbed.config.plugins import load_plugins
    from coopsdr.testbed.replay import Flags, kept_in, prepare, replay
    from coopsdr.testbed.replay.arrays import Arrays
    from coopsdr.testbed.replay.sent import scored
    from coopsdr.testbed.replay.sent_files import read_sent

    if save_arrays and out is None:
        raise InputError("--arrays: name a folder for them with --out DIR")
    arrays = Arrays() if save_arrays else None
    load_plugins(plugins)
    rate, centre = _hertz("--sample-rate", sample_rate), _hertz("--carrier", carrier)
    flags = Flags(sample_format, rate, centre, pick, swap_iq, ignore_hash, skip_bytes, channels)
    unchecked = False
    with Terminal(as_json) as terminal, when_compiling(lambda: terminal.notice(COMPILING)):
        source, experiment = prepare(path, flags, config, assignments or [], detectors or [], terminal.notice)
        if sent and {"with_source", "traffic"} <= {key for key, value in source.recording.extras.items() if value}:
            terminal.notice("warning: --sent is not used, as a run's recording says itself what was sent, and when")
            sent = None
        records = replay(
            source,
            experiment,
            detectors or [],
            notice=terminal.notice,
            progress=lambda done, total: terminal.progress(done, total, []),
            arrays=arrays,
            attempts=out is not None and sent is None,
        )
        if sent:
            records = scored(records, read_sent(sent, experiment), terminal.notice)
        with closing(kept_in(out, experiment, records) if out else records) as results:
            for record in results:
                if record["type"] != "summary":
                    terminal.frame(record)
                    unchecked = record.get("crc_ok") is None
    if arrays and out:
        arrays.save(out)
    terminal.summary(record, out)
    if record["frames_found"] and record["frames_sent"] is None and not (as_json or out):
        remark = "These frames have no CRC, so none counts as ok unless --sent gives their bits. " if unchecked else ""
        terminal.notice(f"{remark}--json prints each frame's payload and links, and --out DIR writes a report.")
    if out:
        terminal.report(out)


def _hertz(flag: str, text: str | None) -> float | None:
    try:
        return None if text is None else parse_hertz(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
