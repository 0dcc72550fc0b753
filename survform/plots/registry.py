"""Which function draws which kind of result."""

import functools
from typing import Any

from survform.errors import SurvformError


@functools.singledispatch
def draw(result: Any, *args: Any, **options: Any) -> Any:
    """Draw a result. Each module of plots registers the classes that it knows."""
    raise SurvformError(f"plot() is not defined for a {type(result).__name__} object.")
