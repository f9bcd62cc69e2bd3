"""An index of a MATLAB file of v5 to v7, so that only the arrays in use are loaded.

scipy loads a struct whole or not at all, and a damaged file can crash the interpreter inside it.
So the file is read here, by MathWorks' "MAT-File Format".
"""

import io
import math
import struct
import zlib
from functools import partial
from typing import IO, Any

import numpy as np
from scipy import sparse

from brainmix._io.cells import Entries, cell_entries, check_elements, struct_entries
from brainmix._io.containers import Variable, checked_sparse
from brainmix._io.files import check_size

_MATRIX, _COMPRESSED = 14, 15  # types of element
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15  # classes of array
_LOGICAL, _COMPLEX = 0x200, 0x800  # flags of an array
_NUMBERS = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_UTF8, _WIDE_LETTERS = 16, {17: "u2", 18: "u4"}  # further types of element
_HEADER_BYTES = 128
_CHUNK_BYTES = 2**16
_LONGEST_PART = 2**24  # of the lists of dimensions and of field names


class _Stream:
    """The bytes of one variable. If it is compressed, reading forwards is what is cheap."""

    def __init__(self, file: IO[bytes], header: bytes, start: int, *, compressed: bool) -> None:
        self.file, self.start, self.compressed = file, start, compressed
        self.order = _byte_order(header)
        self.rewind()

    def rewind(self) -> None:
        self.position = self.consumed = 0
        self.inflater = zlib.decompressobj()

    def seek(self, position: int) -> None:
        if not self.compressed:
            self.position = self.consumed = position
        elif position < self.position:
            self.rewind()
        while self.position < position:
            self._next(position - self.position)

    def read(self, count: int) -> bytes:
        content = io.BytesIO()
        while count:
            count -= content.write(self._next(count))
        return content.getvalue()

    def element(self, longest: int) -> tuple[int, memoryview]:
        """The next one's type and bytes. Up to four bytes are packed into the tag."""
        tag = self.read(8)
        kind, size = struct.unpack(f"{self.order}II", tag)
        if packed_size := kind >> 16:
            return kind & 0xFFFF, memoryview(tag[4 : 4 + packed_size])
        if size > longest:
            raise ValueError("a part of an array is too long")
        return kind, memoryview(self.read(size + -size % 8))[:size]

    def part(self) -> bytes:
        return bytes(self.element(_LONGEST_PART)[1])

    def numbers(self, longest: int) -> np.ndarray:
        """For text, the code of each letter."""
        kind, content = self.element(longest)
        if kind == _UTF8:
            return np.array([ord(letter) for letter in str(content, "utf-8", "replace")], dtype=int)
        if (dtype := (_NUMBERS | _WIDE_LETTERS).get(kind)) is None:
            raise ValueError("a part of an array has an unknown type")
        return np.frombuffer(content, self.order + dtype).astype(dtype, copy=False)

    def integers(self) -> list[int]:
        return np.frombuffer(self.part(), f"{self.order}u4").tolist()

    def _next(self, at_most: int) -> bytes:
        at_most = min(at_most, 16 * _CHUNK_BYTES)
        while True:
            stored = self.inflater.unconsumed_tail
            if not stored:
                self.file.seek(self.start + self.consumed)
                stored = self.file.read(_CHUNK_BYTES if self.compressed else at_most)
                self.consumed += len(stored)
            piece = self.inflater.decompress(stored, at_most) if self.compressed else stored
            if piece:
                self.position += len(piece)
                return piece
            if not stored or self.inflater.eof:
                raise EOFError("a variable ends early")


def v5_entries(file: IO[bytes]) -> Entries:
    file_size = file.seek(0, io.SEEK_END)
    file.seek(0)
    header = file.read(_HEADER_BYTES)
    start = _HEADER_BYTES
    while start < file_size:
        file.seek(start)
        kind, size = struct.unpack(f"{_byte_order(header)}II", file.read(8))
        if start + 8 + size > file_size:
            raise EOFError("a variable ends early")
        compressed = kind == _COMPRESSED
        stream = _Stream(file, header, start + 8 if compressed else start, compressed=compressed)
        yield from _entries(stream, None)
        stream.rewind()  # frees its buffers
        start += 8 + size


def _byte_order(header: bytes) -> str:
    return "<" if header.endswith(b"IM") else ">"


def _entries(stream: _Stream, key: str | None) -> Entries:
    """The entries of the array that comes next. A variable's `key` is None: it names itself."""
    start = stream.position
    kind, size = struct.unpack(f"{stream.order}II", stream.read(8))
    if kind != _MATRIX:
        raise ValueError("an array is expected")
    if key is None:
        yield from _array_entries(stream, key, size)
    elif size == 0:
        yield key, Variable((0,), partial(np.empty, 0))
    else:
        yield from _array_entries(stream, key, size)
        stream.seek(start + 8 + size)


def _array_entries(stream: _Stream, key: str | None, size: int) -> Entries:
    flags = stream.integers()[0]
    array_class = flags & 0xFF
    if array_class > _LAST_NUMERIC:  # functions, and classes that only MATLAB can decode
        return
    shape = stream.integers()
    name = stream.part().decode("latin1")
    key = key or name
    load = partial(_load, stream, stream.position, size, flags, shape)
    if not key:  # the workspace of functions and objects
        return
    if array_class == _CELL:
        yield from _cell(stream, key, shape)
    elif array_class == _STRUCT:
        yield from _struct(stream, key, shape)
    elif array_class == _OBJECT:
        stream.part()  # the name of its class; the rest is a struct
        yield from _struct(stream, key, shape)
    elif array_class == _SPARSE:
        yield key, Variable(tuple(shape), load)
    elif array_class == _CHAR:
        yield key, Variable(squeezed(shape[:-1]), load, is_text=True, itemsize=4 * shape[-1])
    else:
        yield key, Variable(squeezed(shape), load)


def _cell(stream: _Stream, key: str, shape: list[int]) -> Entries:
    check_elements(count := math.prod(shape))
    if count == 1:
        yield from _entries(stream, key)
        return
    cells = [dict(_entries(stream, f"{key}/{i + 1}")) for i in range(count)]
    yield from cell_entries(key, shape, cells)


def _struct(stream: _Stream, key: str, shape: list[int]) -> Entries:
    [width] = stream.integers()
    packed = stream.part().decode("latin1")
    fields = [packed[i : i + width].partition("\0")[0] for i in range(0, len(packed), width or 1)]
    count = math.prod(shape) if fields else 0
    check_elements(count * len(fields))
    if count == 1:
        yield from _fields(stream, key, fields)
        return
    structs = [dict(_fields(stream, f"{key}/{i + 1}", fields)) for i in range(count)]
    yield from struct_entries(key, shape, fields, structs)


def _fields(stream: _Stream, key: str, fields: list[str]) -> Entries:
    for field in fields:
        yield from _entries(stream, f"{key}/{field}")


def squeezed(shape: list[int]) -> tuple[int, ...]:
    if 0 in shape:
        return (0,)
    return tuple(length for length in shape if length != 1)


def _load(stream: _Stream, position: int, size: int, flags: int, shape: list[int]) -> Any:
    check_size((2, size // 8))  # as stored, and as loaded
    stream.seek(position)
    if flags & _COMPLEX:
        return np.empty(0, dtype=complex)  # which is refused as such
    if flags & 0xFF == _SPARSE:
        rows, starts = (stream.numbers(size).astype(np.int64) for _ in range(2))
        weights = (
            np.ones(starts[-1].clip(0, len(rows))) if flags & _LOGICAL else stream.numbers(size)
        )
        parts = weights[: starts[-1]], rows[: starts[-1]], starts
        return checked_sparse(sparse.csc_array(parts, shape=tuple(shape)))
    values = stream.numbers(size)
    if flags & 0xFF != _CHAR:
        return values.reshape(shape, order="F").squeeze()
    if not values.size:
        return np.array([], dtype=str)
    lines = values.reshape(shape, order="F").reshape(-1, shape[-1]).tolist()
    return np.array(["".join(map(chr, line)) for line in lines])
