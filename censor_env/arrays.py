"""NumPy arrays by their element. Docstrings give the shapes, in which N is the number of nodes."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

BoolArray: TypeAlias = NDArray[np.bool_]
IntArray: TypeAlias = NDArray[np.int64]
FloatArray: TypeAlias = NDArray[np.float64]
Float32Array: TypeAlias = NDArray[np.float32]
RecordArray: TypeAlias = NDArray[np.void]  # A structured array
