"""Complex numbers as a config writes them."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer


def _parse_point(value: Any) -> complex:
    try:
        point = complex(str(value).replace(" ", "").lower().replace("i", "j"))
    except ValueError:
        raise ValueError("write a point as a number such as 1-1j") from None
    return point


def _check_points(points: tuple[complex, ...]) -> tuple[complex, ...]:
    if len(points) < 2 or len(points).bit_count() != 1:
        raise ValueError(f"needs 2, 4, 8, 16 or another power of two of points, not {len(points)}")
    if len(set(points)) < len(points) or not np.isfinite(points).all():
        raise ValueError("the points must be finite and all different")
    return points


Point = Annotated[complex, BeforeValidator(_parse_point), PlainSerializer(lambda point: str(point).strip("()"))]
Points = Annotated[tuple[Point, ...], Field(max_length=256), AfterValidator(_check_points)]
