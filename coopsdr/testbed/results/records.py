"""The JSON lines that commands print and that run folders keep."""

from typing import Any

from coopsdr.nodes.events import Heard
from coopsdr.testbed.config.experiment import FORMAT_VERSION

Record = dict[str, Any]


def frame_record(frame: Heard, bit_errors: int | None, attempt: int | None = None) -> Record:
    """``bit_errors`` and the number of the ``attempt`` are None if it is not known what was sent."""
    links = [dict(vars(link)) for link in frame.links]
    return {
        "type": frame.kind,
        "start_sample": frame.start_sample,
        "sequence": frame.sequence,
        "crc_ok": frame.crc_ok,
        "payload_hex": frame.payload.hex(),
        **({} if frame.header is None else {"header_hex": frame.header.hex()}),
        **({} if frame.broke_at_sample is None else {"broke_at_sample": frame.broke_at_sample}),
        "detector": frame.detector,
        "snr_db": frame.snr_db,
        **({"antenna_snr_db": frame.antenna_snr_db} if frame.antenna_snr_db else {}),
        "evm_db": frame.evm_db,
        "links": links if frame.kind == "frame" else [link | {"relay": None} for link in links],
        "bit_errors": bit_errors,
        "attempt": attempt,
        "format_version": FORMAT_VERSION,
    }


def summary_record(**fields: Any) -> Record:
    return {"type": "summary", **fields, "format_version": FORMAT_VERSION}
