# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the bursts in a stream: tuning, the preamble, the first pilots, missed preambles."""
