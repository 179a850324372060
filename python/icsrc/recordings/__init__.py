# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw, WAV and SigMF sample files."""
