# SPDX-License-Identifier: GPL-3.0-or-later
"""Code definition, encoder and OAMP decoder."""

from .code import Code, Group, clipped_code
from .codefile import DEFAULT_CODE, load_code, preset_names, save_code
from .decoder import BitsResult, Decoder
from .encoder import Encoder, apply_maps
from .frame_decoder import Result
from .framing import Frame
from .maps import Clip, Fold, Points
from .oamp import Iteration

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
    "Iteration",
    "Points",
    "Result",
    "apply_maps",
    "clipped_code",
    "load_code",
    "preset_names",
    "save_code",
]
