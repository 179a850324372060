# SPDX-License-Identifier: GPL-3.0-or-later
"""``python -m gnuradio.icsrc`` is the ``icsrc`` command."""

from .cli import main

if __name__ == "__main__":
    main()
