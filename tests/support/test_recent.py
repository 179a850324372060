# SPDX-License-Identifier: GPL-3.0-or-later
from gnuradio.icsrc._support.recent import MOST_KEPT, recent


def test_it_keeps_only_what_was_used_last():
    kept = {}
    favourite = recent(kept, "favourite", object)
    for key in range(3 * MOST_KEPT):
        recent(kept, key, object)
        assert recent(kept, "favourite", object) is favourite
    assert len(kept) == MOST_KEPT and 0 not in kept
