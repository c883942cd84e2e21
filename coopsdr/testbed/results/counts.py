"""A summary's counts as every table shows them, so that the terminal and the report say the same."""

from collections.abc import Mapping

from pydantic import BaseModel, ConfigDict

from coopsdr._support.text import count_of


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
    seconds_per_frame: float | None = None
    ebn0_db: float | None = None
    goodput_bps: float | None = None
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
                "or came twice. The table leaves them out."
            )
    return notes
