"""The `sweep` section of a config."""

from typing import Any

from pydantic import Field

from coopsdr._settings import Settings


class SweepSettings(Settings):
    over: dict[str, list[Any]] = {}
    """The values of each swept key. Every combination is a point."""
    max_frames: int = Field(20000, ge=1)
    """The most frames at one point."""
    workers: int = Field(2, ge=1)
    """Processes of the local cluster."""
