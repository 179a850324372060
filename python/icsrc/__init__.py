# SPDX-License-Identifier: GPL-3.0-or-later
"""Irregularly clipped sparse regression codes, decoded by OAMP.

The names exported here are the library's public surface. The GNU Radio blocks are in
``gnuradio.icsrc.blocks``; nothing else needs GNU Radio.
"""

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
    InputError,
    Iteration,
    Result,
    apply_maps,
    clipped_code,
    encode,
    load_code,
    preset_names,
    save_code,
)
from .codec.version import __version__

__all__ = [
    "DEFAULT_CODE",
    "BitsResult",
    "Clip",
    "Code",
    "Decoder",
    "Encoder",
    "Fold",
    "Frame",
    "Group",
    "InputError",
    "Iteration",
    "Result",
    "__version__",
    "apply_maps",
    "clipped_code",
    "encode",
    "load_code",
    "preset_names",
    "save_code",
]
