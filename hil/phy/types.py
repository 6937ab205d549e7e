"""Array aliases. Docstrings name the axes, as in [slot, chain, sample]."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating[Any]]
Complex = NDArray[np.complexfloating[Any, Any]]
Whole = NDArray[np.integer[Any]]
#: Converter samples, with I and Q on the last axis.
IQ = NDArray[np.int16]
#: Sines, spatial frequencies or positions: real on a line and complex on a plane. See `arrays`.
Directions = NDArray[Any]
