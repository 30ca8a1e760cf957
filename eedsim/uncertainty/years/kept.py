"""What has been worked out for each weather year, as far as memory allows."""

from collections.abc import Callable
from typing import Generic, TypeVar

_Value = TypeVar("_Value")


class Kept(Generic[_Value]):
    """Keeps the first few values. Weather years come round in turn, so the oldest is the next to be needed."""

    def __init__(self, most: int) -> None:
        self._most = max(most, 1)
        self._values: dict[int, _Value] = {}

    def get(self, number: int, make: Callable[[int], _Value]) -> _Value:
        """Return the value of this year, which is made unless it has been kept."""
        if (value := self._values.get(number)) is None:
            value = make(number)
            if len(self._values) < self._most:
                self._values[number] = value
        return value
