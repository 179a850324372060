# SPDX-License-Identifier: GPL-3.0-or-later
"""What lies between frames and files: sample streams, and putting received frames in place."""
