# SPDX-License-Identifier: GPL-3.0-or-later
"""PDUs to and from NumPy. Vectors move by one memory copy, not element by element."""

import ctypes
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pmt
from numpy.typing import DTypeLike, NDArray

from .._support.errors import InputError
from ..messages.packet_output import MAX_MESSAGE_BYTES
from ._base import Pmt

_VECTORS: dict["np.dtype[Any]", tuple[str, Any, Any]] = {
    np.dtype(np.uint8): ("bytes (u8vector)", pmt.is_u8vector, pmt.make_u8vector),
    np.dtype(np.float32): ("floats (f32vector)", pmt.is_f32vector, pmt.make_f32vector),
    np.dtype(np.complex64): ("complex samples (c32vector)", pmt.is_c32vector, pmt.make_c32vector),
}
# A PMT integer is a C long, which no counter outgrows where that has 64 bits.
_LONG_LIMIT = 1 << 8 * ctypes.sizeof(ctypes.c_long) - 1
_symbol = cache(pmt.intern)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def text_as_pdu(message: Pmt) -> Pmt:
    """Text as a PDU of its UTF-8 bytes, and any other message as it is.

    Text is a symbol, alone or behind a dictionary or a Message Edit Box's key.
    """
    head, text = pmt.PMT_NIL, message
    if pmt.is_pair(message):
        head, text = pmt.car(message), pmt.cdr(message)
    if not pmt.is_symbol(text):
        return message
    try:
        data = pmt.symbol_to_string(text).encode()
    except UnicodeError:
        raise InputError("its text is not UTF-8; send such bytes as a PDU") from None
    return make_pdu(head if pmt.is_dict(head) else pmt.PMT_NIL, data)


def check_pdu(message: Pmt, dtype: DTypeLike) -> int:
    """The length of a PDU's vector. Raises InputError unless it is a PDU of that type."""
    description, has_type, _ = _VECTORS[np.dtype(dtype)]
    if not pmt.is_pdu(message):
        raise InputError("it is not a PDU (a pair of a dictionary and a vector)")
    if not has_type(pmt.cdr(message)):
        raise InputError(f"the PDU must hold {description}")
    return int(pmt.length(pmt.cdr(message)))


def check_message_length(length: int) -> None:
    if length > MAX_MESSAGE_BYTES:
        raise InputError(f"the PDU has {length} bytes, and the limit is {MAX_MESSAGE_BYTES}")


def pdu_items(message: Pmt, dtype: DTypeLike) -> NDArray[Any]:
    """A copy of a PDU's vector."""
    items = np.empty(check_pdu(message, dtype), dtype)
    if items.size:
        ctypes.memmove(items.ctypes.data, _address(pmt.cdr(message)), items.nbytes)
    return items


def make_pdu(metadata: Pmt, items: NDArray[Any] | bytes) -> Pmt:
    if isinstance(items, bytes):
        items = np.frombuffer(items, np.uint8)
    items = np.ascontiguousarray(items)
    _, _, make_vector = _VECTORS[items.dtype]
    vector = make_vector(items.size, 0)
    if items.size:
        ctypes.memmove(_address(vector), items.ctypes.data, items.nbytes)
    return pmt.cons(metadata, vector)


def make_dict(fields: Mapping[str, bool | int | float | str], base: Pmt = pmt.PMT_NIL) -> Pmt:
    """A PMT dictionary of `base`'s entries and `fields`, which win."""
    for key, value in fields.items():
        if isinstance(value, bool):
            entry = pmt.from_bool(value)
        elif isinstance(value, str):
            entry = _symbol(value)
        elif isinstance(value, int):
            entry = pmt.from_long(value) if value < _LONG_LIMIT else pmt.from_uint64(value)
        else:
            entry = pmt.from_double(value)
        base = pmt.dict_add(base, _symbol(key), entry)
    return base


def _address(vector: Pmt) -> int:
    return int(_capsule_pointer(pmt.uniform_vector_writable_elements(vector, 0), None))
