"""Writes a SigMF pair as the samples come, in constant memory."""

import hashlib
import json
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from coopsdr import __version__

NAMESPACE = "coopsdr"


class SigmfWriter:
    """The pair is valid from the start, so a crash leaves a recording that lacks only its annotations and hash."""

    def __init__(
        self,
        stem: Path,
        datatype: str,
        sample_rate: float,
        carrier: float,
        description: str,
        extras: Mapping[str, Any],
        channels: int = 1,
    ) -> None:
        """``extras`` go into the `coopsdr:` namespace. Several ``channels`` take turns, sample by sample."""
        self._meta_path = stem.with_name(f"{stem.name}.sigmf-meta")
        self._fields = {
            "core:datatype": datatype,
            "core:sample_rate": sample_rate,
            **({"core:num_channels": channels} if channels > 1 else {}),
            "core:version": "1.2.0",
            "core:description": description,
            "core:recorder": f"coopsdr {__version__}",
            "core:extensions": [{"name": NAMESPACE, "version": "1.0.0", "optional": True}],
            **_in_namespace(extras),
        }
        self._captures = [{"core:sample_start": 0, "core:frequency": carrier}]
        self._data = stem.with_name(f"{stem.name}.sigmf-data").open("xb", buffering=0)
        self._annotations = tempfile.TemporaryFile("w+", dir=stem.parent)  # noqa: SIM115
        self._hash = hashlib.sha512()
        self._write_meta([])

    def write(self, data: bytes) -> None:
        """Hand ``data`` to the operating system before returning. Every position counts samples of one channel."""
        rest = memoryview(data)
        while rest:
            written = self._data.write(rest)
            self._hash.update(rest[:written])
            rest = rest[written:]

    def skip_to(self, start: int, global_index: int) -> None:
        """Say that samples were left out, so that the file's sample ``start`` is the radio's ``global_index``."""
        capture = self._captures[0] | {"core:sample_start": start, "core:global_index": global_index}
        self._captures[len(self._captures) if start else 0 :] = [capture]

    def annotate(self, start: int, count: int, label: str, extras: Mapping[str, Any]) -> None:
        """Annotations must come in the order of their ``start``."""
        fields = {"core:sample_start": max(start, 0), "core:sample_count": count, "core:label": label}
        self._annotations.write(json.dumps(fields | _in_namespace(extras)) + "\n")

    def close(self, extras: Mapping[str, Any] | None = None) -> None:
        """Complete the metadata, with ``extras`` that were not known at the start."""
        self._data.close()
        self._fields |= _in_namespace(extras or {}) | {"core:sha512": self._hash.hexdigest()}
        with self._annotations:
            self._annotations.seek(0)
            self._write_meta(self._annotations)

    def _write_meta(self, annotations: Iterable[str]) -> None:
        draft = self._meta_path.with_suffix(".part")
        try:
            with draft.open("w") as file:
                head = json.dumps({"global": self._fields, "captures": self._captures}, indent=1)
                file.write(head.removesuffix("\n}") + ',\n "annotations": [')
                for index, line in enumerate(annotations):
                    file.write(f"{',' if index else ''}\n  {line.rstrip()}")
                file.write("\n ]\n}\n")
            draft.replace(self._meta_path)
        finally:
            draft.unlink(missing_ok=True)


def _in_namespace(extras: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{NAMESPACE}:{key}": value for key, value in extras.items()}
