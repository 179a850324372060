# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens and checks the files that a command names."""
