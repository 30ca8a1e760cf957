"""Reads the real matrices, text, cells and structs of a level 5 MAT-file (MATLAB's -v6 and -v7).

scipy.io.loadmat is not used, because one damaged byte can make it crash the interpreter.

After a 128-byte header the file is a run of elements, each a type, a length and that many bytes. An array is an
element that holds further ones: its class, its dimensions, its name, and then its contents in column order.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from eedsim.errors import InputError
from eedsim.io import limits
from eedsim.io.matlab.values import Matrix, Value

_Element = tuple[int, memoryview]

_HEADER_BYTES = 128
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMBER_TYPES |= {16: "u1", 17: "u2", 18: "u4"}  # UTF-8, UTF-16 and UTF-32
_ARRAY, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR = 1, 2, 4
_NUMBER_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800


def read_mat(data: bytes) -> dict[str, Value | None]:
    """The file's variables, with None for those of a kind that no case needs, such as sparse matrices."""
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        found = "a version 7.3 MAT-file" if data.startswith(b"MATLAB 7.3") else "not a MAT-file of version 5 to 7"
        raise InputError(f"this is {found}; in MATLAB or Octave, save it with -v7")
    reader = _Reader(order)
    variables: dict[str, Value | None] = {}
    for element in reader.elements(memoryview(data)[_HEADER_BYTES:]):
        _flatten(*reader.array(reader.unpacked(element), depth=0), into=variables)
    return variables


def _flatten(name: str, value: Any, into: dict[str, Value | None]) -> None:
    if isinstance(value, dict):
        for field, inner in value.items():
            _flatten(f"{name}.{field}", inner, into)
    else:
        into[name] = value


def _require(sound: object) -> None:
    if not sound:
        raise InputError("the MAT-file is damaged or cut short")


class _Reader:
    def __init__(self, order: str) -> None:
        self._order = order
        self._bytes = 0

    def elements(self, data: memoryview) -> Iterator[_Element]:
        position = 0
        while position < len(data):
            _require(position + 8 <= len(data))
            kind, length = struct.unpack_from(self._order + "II", data, position)
            if kind >> 16:  # up to four bytes share the eight of their tag
                kind, length, start, position = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                position = start + length + (0 if kind == _COMPRESSED else -length % 8)
            _require(start + length <= min(position, len(data)))
            yield kind, data[start : start + length]

    def unpacked(self, element: _Element) -> _Element:
        if element[0] != _COMPRESSED:
            return element
        stream = zlib.decompressobj()
        try:
            data = stream.decompress(element[1], limits.FILE_BYTES.most - self._bytes + 1)
        except zlib.error:
            data = b""
        self._spend(len(data))
        _require(stream.eof)
        return self._next(self.elements(memoryview(data)))

    def array(self, element: _Element, depth: int) -> tuple[str, Any]:
        """An array's name and value. A struct is a dict."""
        limits.NESTING.check(depth)
        self._spend(200)  # about what an array costs in memory, however empty
        _require(element[0] == _ARRAY)
        if not element[1]:
            return "", np.empty((0, 0))
        parts = self.elements(element[1])
        flags = self._integers(self._next(parts))[0]
        kind = flags & 0xFF
        if kind > max(_NUMBER_CLASSES):
            return "", None  # objects and function handles are laid out otherwise
        shape = self._integers(self._next(parts))
        name = _name(self._next(parts)[1])
        if len(shape) != 2:
            return name, None
        if not (size := math.prod(shape)):
            return name, "" if kind == _CHAR else np.empty((0, 0))
        if kind in _NUMBER_CLASSES:
            numbers = self._numbers(self._next(parts))
            _require(len(numbers) == size)
            self._spend(8 * size - numbers.nbytes)
            if flags & _COMPLEX_FLAG and self._numbers(self._next(parts)).any():
                return name, None
            with np.errstate(invalid="ignore"):
                return name, numbers.astype(float).reshape(shape, order="F")
        if kind == _CHAR:
            return name, self._text(self._next(parts), shape[0])
        if kind == _CELL:
            entries = [self.array(part, depth + 1)[1] for part in parts]
            _require(len(entries) == size)
            return name, [entries[row :: shape[0]] for row in range(shape[0])]
        if kind == _STRUCT and size == 1:
            width, names = self._integers(self._next(parts))[0], self._next(parts)[1]
            _require(width or not names)
            fields = (_name(names[start : start + width]) for start in range(0, len(names), width or 1))
            return name, {field: self.array(self._next(parts), depth + 1)[1] for field in fields}
        return name, None

    def _text(self, element: _Element, rows: int) -> Value:
        codes = self._numbers(element)
        wide = {2: "utf-16", 4: "utf-32"}.get(codes.itemsize)
        encoding = (
            f"{wide}-{'le' if self._order == '<' else 'be'}" if wide else "utf-8" if element[0] == _UTF8 else "latin-1"
        )
        text = str(element[1], encoding, "replace")
        if rows == 1:
            return text
        _require(rows <= len(text))
        self._spend(100 * rows)
        return [[text[row::rows].rstrip()] for row in range(rows)]

    def _numbers(self, element: _Element) -> Matrix:
        _require(element[0] in _NUMBER_TYPES)
        kind = np.dtype(self._order + _NUMBER_TYPES[element[0]])
        _require(len(element[1]) % kind.itemsize == 0)
        return np.frombuffer(element[1], kind)

    def _integers(self, element: _Element) -> list[int]:
        numbers = self._numbers(element)
        _require(numbers.dtype.kind in "iu" and 0 < len(numbers) < 100 and numbers.min() >= 0)
        return numbers.tolist()

    def _next(self, elements: Iterator[_Element]) -> _Element:
        element = next(elements, None)
        _require(element)
        return element  # type: ignore[return-value]

    def _spend(self, size: int) -> None:
        self._bytes += size
        limits.FILE_BYTES.check(self._bytes)


def _name(data: memoryview) -> str:
    return bytes(data[:64]).partition(b"\0")[0].decode("latin-1")  # MATLAB allows 63 characters
