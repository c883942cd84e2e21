"""The base of every settings type, and the field types that they share."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

MAX_RELAYS = 8

Hertz = float
Decibels = Annotated[float, Field(ge=-400, le=400)]


class Settings(BaseModel):
    """Frozen, with no unknown keys. A field's docstring is its entry in the config reference."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )
