"""What the reader of a replay should know of the frames that it found, and of those that it passed over."""

from collections.abc import Iterator, Mapping

from coopsdr.nodes.events import Heard
from coopsdr.receiver.front_ends.plain.headed import DAMAGED, LONGER
from coopsdr.receiver.front_ends.plain.unsteady import SHORTER
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.plain import Plain

_MOST_NAMED = 5
_WHY_PASSED_OVER = {
    SHORTER: "that ended early. Check frame.payload_bits, or give a length field in frame.header",
    LONGER: "whose length field gave more than the config allows. Check frame.header, or raise frame.payload_bytes",
    DAMAGED: "whose length field gave no length, or whose copies of it disagreed. Check frame.header",
}


class Remarks:
    def __init__(self, waveform: Waveform) -> None:
        self._waveform = waveform
        self._unchecked = self._broken = 0
        self._breaks: list[int] = []

    def heard(self, frame: Heard) -> None:
        """One detector's frames."""
        self._unchecked += frame.crc_ok is None
        if frame.broke_at_sample is not None:
            self._broken += 1
            self._breaks += [frame.broke_at_sample][: _MOST_NAMED - len(self._breaks)]

    def said(self, passed_over: Mapping[str, int], is_scored: bool) -> Iterator[str]:
        for kind in sorted(passed_over.keys() & _WHY_PASSED_OVER):
            yield f"warning: passed over {_frames(passed_over[kind])} {_WHY_PASSED_OVER[kind]}"
        if others := [_frames(count, kind) for kind, count in passed_over.items() if kind not in _WHY_PASSED_OVER]:
            yield f"passed over {' and '.join(others)}, of a kind that {self._waveform.scheme} does not decode"
        if self._broken:
            places = "; ".join(f"{sample:,}" for sample in self._breaks) + "; …" * (self._broken > _MOST_NAMED)
            yield (
                f"warning: {_frames(self._broken)} broke, at or after sample {places}. The bits from there on may be "
                "wrong, as after lost samples, a jump of phase or interference. --json gives each as broke_at_sample"
            )
        if self._unchecked and not is_scored and isinstance(self._waveform, Plain) and self._waveform.hides_mirror:
            yield (
                "this preamble lies on one line, so it fits as well with I and Q swapped, which changes the payloads. "
                "If they look wrong, try with and without --swap-iq"
            )


def _frames(count: int, kind: str = "") -> str:
    return " ".join(filter(None, [f"{count:,}", kind, "frame" if count == 1 else "frames"]))
