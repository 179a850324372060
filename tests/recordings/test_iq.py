# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
from gnuradio.icsrc.recordings.iq import RAW_TYPES, Recording


def test_samples_may_straddle_the_pieces_of_a_pipe():
    samples = np.arange(20, dtype="<f4").view(np.complex64)
    data = samples.tobytes()
    recording = Recording("", RAW_TYPES["cf32"], [data[at : at + 3] for at in range(0, 80, 3)])
    assert np.array_equal(np.concatenate(list(recording.blocks())), samples)
