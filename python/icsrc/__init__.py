# SPDX-License-Identifier: GPL-3.0-or-later
"""Irregularly clipped sparse regression codes, decoded by OAMP.

The names exported here are the library's public surface. The GNU Radio blocks are in
``gnuradio.icsrc.blocks``; nothing else needs GNU Radio.
"""

from ._support.errors import InputError
from ._support.version import __version__
from .codec import (
    DEFAULT_CODE,
    BitsResult,
    Clip,
    Code,
    Decoder,
    Encoder,
    Fold,
    Frame,
    Group,
    Iteration,
    Points,
    Result,
    apply_maps,
    clipped_code,
    load_code,
    preset_names,
    save_code,
)
from .messages.decoding import DataLostError, decode
from .messages.sending import encode

__all__ = [
    "DEFAULT_CODE",
    "BitsResult",
    "Clip",
    "Code",
    "DataLostError",
    "Decoder",
    "Encoder",
    "Fold",
    "Frame",
    "Group",
    "InputError",
    "Iteration",
    "Points",
    "Result",
    "__version__",
    "apply_maps",
    "clipped_code",
    "decode",
    "encode",
    "load_code",
    "preset_names",
    "save_code",
]
