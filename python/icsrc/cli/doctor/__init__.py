# SPDX-License-Identifier: GPL-3.0-or-later
"""What ``icsrc doctor`` checks and mends."""
