# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds an unknown signal's settings, for rx --auto and for the diagnosis of a failure."""
