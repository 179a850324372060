# SPDX-License-Identifier: GPL-3.0-or-later
"""Array types for annotations."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# NumPy 1.21 cannot subscript its own classes, so those stand in quotes.
Floats: TypeAlias = NDArray["np.floating[Any]"]
Complexes: TypeAlias = NDArray["np.complexfloating[Any, Any]"]
Flags: TypeAlias = NDArray[np.bool_]
Integers: TypeAlias = NDArray["np.integer[Any]"]
Samples: TypeAlias = NDArray[np.float32]
Octets: TypeAlias = NDArray[np.uint8]
# One value a section: its position, times 2 plus the sign bit where sections are signed.
Symbols: TypeAlias = NDArray[np.uint32]
