# SPDX-License-Identifier: GPL-3.0-or-later
"""The burst modem. See docs/burst.md and docs/receiver.md."""

from .demodulate.report import Burst
from .receiver import Receiver
from .transmit.transmitter import Transmitter

__all__ = ["Burst", "Receiver", "Transmitter"]
