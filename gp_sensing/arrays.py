"""Array types shared by every layer."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Growing(np.ndarray):
    """Rows that can be extended in a time that does not depend on how many there are.

    The result is a longer view of the same buffer, so views that were handed out stay as they are.
    """

    _buffer: Array | None = None
    _filled: list[int]  # the length of the longest view, which they all share

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """The results of arithmetic are plain arrays and numbers."""
        return np.asarray(array)[()]

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    @property
    def grown(self) -> bool:
        """Whether it came from `extended`, and so has no row that was not given to that."""
        return self._buffer is not None

    def extended(self, rows: Array) -> Self:
        count, buffer = len(self) + len(rows), self._buffer
        if buffer is None or self._filled != [len(self)] or count > len(buffer):
            buffer, filled = np.empty((2 * count, *self.shape[1:]), self.dtype), [0]
            buffer[: len(self)] = self
        else:
            filled = self._filled
        buffer[len(self) : count], filled[0] = rows, count
        longer = buffer[:count].view(type(self))
        longer._buffer, longer._filled = buffer, filled
        return longer
