# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio blocks for irregularly clipped sparse regression codes."""

from . import _code_field  # noqa: F401 (the GRC definitions use it)
from .clipper import irregular_clipper
from .decoder import oamp_decoder
from .encoder import sr_encoder
from .file_sink import file_sink
from .kiss import kiss
from .meter import error_rate_meter
from .pdu_decoder import pdu_decoder
from .pdu_encoder import pdu_encoder
from .receiver import receiver
from .transmitter import transmitter

__all__ = [
    "error_rate_meter",
    "file_sink",
    "irregular_clipper",
    "kiss",
    "oamp_decoder",
    "pdu_decoder",
    "pdu_encoder",
    "receiver",
    "sr_encoder",
    "transmitter",
]
