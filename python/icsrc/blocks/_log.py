# SPDX-License-Identifier: GPL-3.0-or-later
"""Warnings from blocks, thinned out so that a dead link cannot flood the console."""

import logging
from collections import Counter

_ALWAYS_SHOWN = 5
logger = logging.getLogger("gnuradio.icsrc.blocks")


class BlockLog:
    """Logs under a block's name. Of each kind, the first few events show, then every 2^k-th."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._counts: Counter[str] = Counter()

    def warn(self, template: str, *values: object, always: bool = False) -> None:
        self._counts[template] += 1
        count = self._counts[template]
        if always or count <= _ALWAYS_SHOWN:
            logger.warning("%s: %s", self.name, template % values)
        elif count.bit_count() == 1:
            logger.warning("%s: %s (%d like this so far)", self.name, template % values, count)

    def crashed(self, consequence: str) -> None:
        """Logs the exception being handled."""
        logger.exception("%s: %s", self.name, consequence)
