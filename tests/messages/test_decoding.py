# SPDX-License-Identifier: GPL-3.0-or-later
import pickle
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import icsrc

CODE = icsrc.load_code("short-fold-1024")
SIZE = CODE.payload_bytes
DATA = np.random.default_rng(0).bytes(5 * SIZE - 7)


def received(data=DATA, **options):
    samples = icsrc.encode(CODE, data, **options)
    return samples + np.random.default_rng(1).normal(0, 0.5, samples.shape)


def loss(samples):
    with pytest.raises(icsrc.DataLostError) as caught:
        icsrc.decode(CODE, samples)
    return pickle.loads(pickle.dumps(caught.value))


@pytest.mark.parametrize("size", [0, 1, SIZE, len(DATA)])
@pytest.mark.parametrize("version", [0, 1])
def test_the_bytes_come_back(size, version, backend):
    y = received(DATA[:size], frame_version=version)
    assert icsrc.decode(CODE.name, y, backend=backend, threads=2) == DATA[:size]
    assert icsrc.decode(CODE, y.ravel(), [6] * len(y)) == DATA[:size]


def test_weights_go_with_either_shape():
    y = received()
    weights = np.random.default_rng(2).random(y.shape) > 0.1
    y[~weights] = 30
    for samples in y, y.ravel():
        for given in weights, weights.ravel():
            assert icsrc.decode(CODE, samples, weights=given) == DATA
    assert (loss(y).data, loss(y).missing) == (b"", [(0, None)])


@pytest.mark.parametrize("lost", [0, 2])
@pytest.mark.parametrize("how", ["ruined", "left out"])
def test_a_lost_frame_leaves_a_gap_and_the_rest(lost, how):
    y = received()
    y[lost] = 0
    error = loss(y if how == "ruined" else np.delete(y, lost, axis=0))
    start, end = lost * SIZE, (lost + 1) * SIZE
    assert (error.data, error.missing) == (DATA[:start] + bytes(SIZE) + DATA[end:], [(start, end)])
    assert error.failed_frames == [lost] * (how == "ruined")
    assert f"bytes {start} to {end - 1} are missing" in str(error)


@pytest.mark.parametrize("cut", [CODE.length, CODE.length - 9])
def test_a_missing_end_is_noticed(cut):
    error = loss(received().ravel()[:-cut])
    assert (error.data, error.missing) == (DATA[: 4 * SIZE], [(4 * SIZE, None)])


def test_a_last_frame_that_lacks_a_little_still_decodes():
    assert icsrc.decode(CODE, received().ravel()[:-20]) == DATA


def test_a_failed_frame_beside_a_whole_message_is_not_passed_over():
    error = loss(np.concatenate([received(), np.zeros((1, CODE.length))]))
    assert (error.data, error.failed_frames) == (DATA, [5])


@pytest.mark.parametrize("shape", [(), (0,), (9,), (0, 2048), (2048, 2), (2, 2, 2048)])
def test_other_shapes_are_refused(shape):
    with pytest.raises(icsrc.InputError, match=r"\(frames, 2048\) or flat"):
        icsrc.decode(CODE, np.zeros(shape))


def test_importing_the_package_stays_light():
    heavy = "scipy", "cloudpickle", "gnuradio.icsrc.messages.placement", "gnuradio.icsrc.sim"
    program = f"import sys, gnuradio.icsrc; sys.exit(any(map(sys.modules.get, {heavy})))"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
