# SPDX-License-Identifier: GPL-3.0-or-later
"""Messages to frames and back. A tracker sorts what is heard, for a file, a stream or packets."""
