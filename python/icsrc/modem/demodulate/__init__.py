# SPDX-License-Identifier: GPL-3.0-or-later
"""One burst's samples to a frame: interference, timing, taps, equaliser, retries and causes."""
