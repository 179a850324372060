# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw, WAV, SigMF and File Meta Sink sample files."""
