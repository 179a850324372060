# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames to messages and files: reassembly, gaps, loss counts and the link test."""
