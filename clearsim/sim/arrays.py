"""Names for the array types that cross module boundaries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]


def record(whole: str, real: str = "") -> np.dtype[np.void]:
    """Make the type of a record, from the names of its whole and of its real numbers."""
    return np.dtype([(n, np.int64) for n in whole.split()] + [(n, float) for n in real.split()])
