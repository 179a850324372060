# SPDX-License-Identifier: GPL-3.0-or-later
import copy
import pickle

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import modem

pytestmark = pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))]
)
FRAME = icsrc.Frame(b"twin")


def test_a_copy_of_an_encoder_and_a_decoder_works(clone, small_code, backend):
    encoder, decoder = icsrc.Encoder(small_code, backend), icsrc.Decoder(small_code, backend, 9)
    codeword = clone(encoder.encode_frame)(FRAME)
    assert np.array_equal(codeword, encoder.encode_frame(FRAME))
    twin = clone(decoder)
    assert (twin.backend, twin.max_iterations) == (backend, 9)
    assert twin.decode(codeword).payload == b"twin"


def test_a_copy_of_a_transmitter_goes_on_with_its_stream(clone, backend):
    transmitter = modem.Transmitter("short-radio-1024", continuous=True, backend=backend)
    transmitter.burst(FRAME)
    assert np.array_equal(clone(transmitter).burst(FRAME), transmitter.burst(FRAME))
