"""The array type that signals, gains and matrices share."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
