"""Names for the array types that annotations use."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Integers = NDArray[np.int64]
# Unsigned, so that compiled loops skip the test for a negative index.
Indices = NDArray[np.uint32]
Flags = NDArray[np.bool_]
