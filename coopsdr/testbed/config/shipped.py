"""The configs that come with the package. The first line of each is a comment that says what it is for."""

from pathlib import Path

DEFAULT_CONFIG = "delay-diversity"

_FOLDER = Path(__file__).parents[2] / "configs"


def shipped_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.yaml"))}
