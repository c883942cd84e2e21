"""Files of samples alone, whose name is all that describes them."""

from dataclasses import replace
from pathlib import Path

from coopsdr._support.errors import InputError
from coopsdr.captures.binary import Span, read_binary
from coopsdr.captures.labels import GQRX_NAME
from coopsdr.captures.recording import Options, Recording
from coopsdr.captures.sample_types import FORMAT_ADVICE, SampleType


def read_raw(path: Path, options: Options) -> Recording:
    named = "cf32" if GQRX_NAME.search(path.name) else path.suffix[1:]
    if options.sample_type is None and not SampleType.is_name(named):
        raise InputError(f"its sample type is unknown, as neither a header nor its extension gives it; {FORMAT_ADVICE}")
    file, skipped = Span.of(path), options.skip_bytes or 0
    if not 0 <= skipped <= file.size:
        raise InputError(f"--skip-bytes must lie between 0 and the file's size, {file.size:,}")
    sample_type = options.sample_type or SampleType.named(named)
    if options.pick is not None and options.channels is None:
        options.warn(
            f"--pick {options.pick} is ignored: on a raw file it needs --channels N, the count that take turns"
        )
        options = replace(options, pick=None)
    return replace(read_binary([file.part(skipped)], sample_type, options), is_raw=True)
