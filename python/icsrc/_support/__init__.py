# SPDX-License-Identifier: GPL-3.0-or-later
"""General helpers that know nothing of codes."""
