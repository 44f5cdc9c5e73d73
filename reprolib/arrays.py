"""The type of the library's arrays, and how a user's numbers become one."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reprolib.errors import UsageError

Array: TypeAlias = NDArray[Any]


def floats(values: ArrayLike, name: str) -> Array:
    """The values as an array. If they do not make one, a `UsageError` calls them by `name`."""
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise UsageError(f"The {name} must be numbers, in rows of one length.") from None
