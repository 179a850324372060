# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds a receiver as a stream would."""

import itertools

from gnuradio.icsrc import modem


def receive(code, samples, sps=2, sizes=(1 << 30,), **settings):
    """Every burst, from samples that come in chunks of these sizes in turn."""
    with modem.Receiver(code, sps, threads=2, **settings) as receiver:
        bursts, at = [], 0
        for size in itertools.cycle(sizes):
            if at >= len(samples):
                break
            bursts += receiver.push(samples[at : at + size])
            at += size
        return bursts + receiver.finish()
