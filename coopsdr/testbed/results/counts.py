"""A summary's counts as they are read back, and the sentences that every place says of them."""

import re
from collections.abc import Iterable, Mapping

from pydantic import BaseModel, ConfigDict

from coopsdr._support.text import count_of

# A strong fade clips a few samples now and then, and costs no frame.
NOTABLE_CLIPPING = 1e-3


class Stored(BaseModel):
    """The fields that a reader uses. It passes over the others."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class Counts(Stored):
    """Only the frames found are known of a recording that does not say what was sent."""

    frames_sent: int | None = None
    frames_found: int
    frames_ok: int | None = None
    slipped: int = 0
    frame_errors: int = 0
    frames_missed: int = 0
    frames_stray: int | None = None
    wrong_data: int = 0
    per: float | None = None
    per_interval: tuple[float, float] | None = None
    ber: float | None = None
    ber_interval: tuple[float, float] | None = None
    ber_all: float | None = None
    ber_all_interval: tuple[float, float] | None = None
    seconds_per_frame: float | None = None
    ebn0_db: float | None = None
    ebn0_sent_db: float | None = None
    goodput_bps: float | None = None
    goodput_interval: tuple[float, float] | None = None
    throughput_bps: float | None = None
    spectral_efficiency: float | None = None

    @property
    def scored(self) -> int:
        return self.frames_sent - self.slipped if self.frames_sent else 0

    @property
    def intact(self) -> int:
        return self.scored - self.frame_errors

    @property
    def stray(self) -> int:
        """A summary without the count still shows those beyond what was sent."""
        if self.frames_stray is not None or self.frames_sent is None:
            return self.frames_stray or 0
        return max(self.frames_found - self.frames_sent + self.frames_missed, 0)

    def fates(self) -> dict[str, int]:
        """What became of the frames that were sent. They add up to ``frames_sent``."""
        return {
            "intact": self.intact,
            "damaged": self.frame_errors - self.frames_missed,
            "missed": self.frames_missed,
            "slipped": self.slipped,
        }


def why_slipped(counts: Counts, slipping: list[str], relays_lost: list[str], status: str) -> str:
    """``slipping`` are the nodes that lost samples. A replay knows of none of the three."""
    causes = [f"{', '.join(sorted(set(slipping)))} lost samples"] * bool(slipping)
    causes += [f"{', '.join(sorted(set(relays_lost)))} left or rejoined"] * bool(relays_lost)
    causes += ["the run broke off"] * (status != "done")
    when = " or ".join(causes) or "the run was disturbed"
    arrived = min((counts.frames_ok or 0) - counts.wrong_data - counts.intact, counts.slipped)
    though = f", though {arrived:,} arrived whole" if arrived > 0 else ""
    return (
        f"Slipped: {count_of(counts.slipped, 'frame')} in flight when {when}. The error rates leave them out{though}."
    )


def remarks(rows: Mapping[str, Counts]) -> list[str]:
    """What the receivers reported besides the frames that were sent."""
    notes = []
    for label, counts in rows.items():
        if counts.wrong_data:
            notes.append(f"{label}: {count_of(counts.wrong_data, 'frame')} passed the CRC with data that was not sent.")
        if (stray := counts.stray - counts.wrong_data) > 0:
            notes.append(
                f"{label}: of {count_of(counts.frames_found, 'frame')} found, {stray:,} matched nothing that was sent, "
                "in bits or in time, or came twice. These are false alarms of the search, and no rate counts them."
            )
    return notes


def recovery(counts: Counts) -> str:
    """Of the replay of a run that kept only its damaged frames."""
    return (
        f"The run kept only its damaged frames. Of these {counts.scored:,}, the replay recovers {counts.intact:,}. "
        "They say nothing of the link's error rate, which is in the run's own summary."
    )


def clipping_remark(clipped: Mapping[str, float]) -> list[str]:
    """``clipped`` is the share of each node's samples."""
    return [
        f"{node} clipped {100 * share:.2g} % of its samples: lower its rx_gain_db."
        for node, share in clipped.items()
        if share > NOTABLE_CLIPPING
    ]


def tracker_remark(tracker: str) -> str:
    if tracker == "none":
        return "No tracker ran: the links come from known symbols or are given, so each result is the detector's own."
    return f"Tracker: {tracker}. Its decisions follow each link through the frame before the detector runs."


def without_repeats(advice: Iterable[str], warnings: Iterable[str]) -> list[str]:
    """Advice that a warning has given already keeps only its finding. Measured figures may differ from foretold."""
    said = {re.sub(r"[\d.,]", "", warning) for warning in warnings}
    return [
        f"{text.partition(': ')[0].partition(', and ')[0]}, as the warning foretold"
        if re.sub(r"[\d.,]", "", text) in said
        else text
        for text in advice
    ]


def delivery_remark(name: str, size: int, complete: bool, resends: int) -> str:
    outcome = "arrived whole" if complete else "did not arrive whole"
    return f"{name} {outcome} ({count_of(size, 'byte')}, {count_of(resends, 'resend')})."
