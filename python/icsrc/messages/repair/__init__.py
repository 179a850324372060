# SPDX-License-Identifier: GPL-3.0-or-later
"""Repair frames: an erasure code across frames, which docs/format.md specifies."""
