# SPDX-License-Identifier: GPL-3.0-or-later
"""The burst modem. See docs/burst.md."""

from .burst_decoder import Burst
from .receiver import Receiver
from .transmitter import Transmitter

__all__ = ["Burst", "Receiver", "Transmitter"]
