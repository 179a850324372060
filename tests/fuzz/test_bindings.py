# SPDX-License-Identifier: GPL-3.0-or-later
"""Misuse of the kernel raises TypeError or ValueError, and leaves it fit for the next frame."""

import math
from contextlib import suppress

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.codec.backend_choice import make_backend
from hypothesis import given
from hypothesis import strategies as st

kernel = pytest.importorskip("gnuradio.icsrc._kernel")

MAPS = icsrc.Clip(-3), icsrc.Clip(-300), icsrc.Fold(2), icsrc.Clip(300)
CODE = icsrc.Code(21, 8, 100, [icsrc.Group(map_, 0.25) for map_ in MAPS], signed=True)
CODES = [
    CODE,
    *(
        icsrc.Code(*shape, CODE.groups, signed=True, transform="hadamard")
        for shape in ((20, 8, 100), (128, 8, 1024), (128, 8, 1001))
    ),
    icsrc.Code(
        256, 8, 2048, [icsrc.Group(icsrc.Fold(1.25), 1)], signed=True
    ),  # large enough to fit
]
Y = np.random.default_rng(1).standard_normal(CODE.length, np.float32)
ALL = np.arange(CODE.length, dtype=np.uint32)
LINEAR = [(math.inf, 1.0, 0.0)]

numbers = st.sampled_from([math.nan, math.inf, 0.0, 1e-300, 1e300, -1.0, 0.5]) | st.floats()
sizes = st.sampled_from([-1, 2**24, 2**32, 2**63, 2**64 - 1, 2**64]) | st.integers(0, 9)
pieces = st.lists(st.tuples(numbers, numbers, numbers), max_size=68)
rising = st.lists(st.tuples(*[st.floats(-9, 9)] * 3), max_size=16).map(sorted)
maps = pieces | rising.map(lambda some: some + LINEAR) | st.tuples(*[numbers] * 5)

WRONG = {
    "short": lambda a: a[:-1],
    "long": lambda a: np.tile(a, 2),
    "empty": lambda a: a[:0],
    "scalar": lambda a: a[0],
    "row": lambda a: a[None],
    "wide": lambda a: a.astype(f"{a.dtype.kind}8"),
    "signed": lambda a: a.view(np.int32),
    "objects": lambda a: a.astype(object),
    "swapped": lambda a: a.astype(a.dtype.newbyteorder()),
    "strided": lambda a: np.repeat(a, 2)[::2],
    "reversed": lambda a: a[::-1],
    "broadcast": lambda a: np.broadcast_to(a[0], a.shape),
    "unaligned": lambda a: np.frombuffer(b"\0" + a.tobytes(), a.dtype, offset=1),
    "bytes": lambda a: a.tobytes(),
    "list": lambda a: a.tolist(),
    "none": lambda a: None,
}


def one_iteration(steps):
    steps.start(np.resize(Y, len(steps.prior())))
    steps.declip(1.0, 0.5, True)
    steps.demodulate(2.0, 1.0)
    steps.project(1.2, 0.2)
    return steps.prior()


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_array_is_refused(fault):
    steps, spoil = make_backend(CODE, "native"), WRONG[fault]
    symbols, rows = np.zeros(CODE.sections, np.uint32), np.arange(8, dtype=np.uint32)
    for call in (
        lambda: steps.start(spoil(Y)),
        lambda: steps.encode(spoil(symbols), True),
        lambda: steps.residual(spoil(symbols)),
        lambda: kernel.declip(LINEAR, Y, 1.0, spoil(Y), 1.0),
        lambda: kernel.Kernel(2, 4, False, spoil(rows), Y[:8], [(rows, LINEAR)]),
        lambda: kernel.Kernel(2, 4, False, rows, spoil(Y[:8]), [(rows, LINEAR)]),
    ):
        with pytest.raises((TypeError, ValueError)):
            call()


@pytest.mark.parametrize("fault", sorted(set(WRONG) - {"none", "empty"}))
def test_wrong_inner_signs_are_refused(fault):
    code = 2, 4, False, ALL[:8], Y[:8], [(ALL[:8], LINEAR)]
    kernel.Kernel(*code, inner_signs=Y[:8])
    with pytest.raises((TypeError, ValueError)):
        kernel.Kernel(*code, inner_signs=WRONG[fault](Y[:8]))


@pytest.mark.parametrize(
    ("sections", "rows", "cause"),
    [(9, [0], "bad shape"), (4, [1, 2, 3, 4], "run by run"), (4, [0, 1, 2, 3, 5], "run by run")],
)
def test_a_hadamard_transform_needs_its_shape(sections, rows, cause):
    signs, groups = Y[: 2 * sections], [(ALL[: len(rows)], LINEAR)]
    with pytest.raises(ValueError, match=cause):
        kernel.Kernel(sections, 2, False, np.uint32(rows), signs, groups, inner_signs=signs)


def test_a_read_only_array_is_read():
    steps = make_backend(CODE, "native")
    assert steps.start(np.frombuffer(Y.tobytes(), np.float32)) == steps.start(Y)


@given(
    sizes,
    sizes,
    st.lists(st.integers(0, 9), max_size=8),
    st.lists(st.lists(st.integers(0, 4), max_size=4), max_size=3),
)
def test_only_a_consistent_code_is_taken(sections, size, rows, members):
    arrays, groups = (
        (np.array(rows, np.uint32), Y[:8]),
        [(np.array(n, np.uint32), LINEAR) for n in members],
    )
    good_rows = rows and len(set(rows)) == len(rows) and max(rows) < 8
    good_groups = sorted(n for some in members for n in some) == list(range(len(rows)))
    if (sections, size) in ((1, 8), (2, 4), (4, 2)) and good_rows and good_groups:
        assert len(kernel.Kernel(sections, size, False, *arrays, groups).prior()) == len(rows)
    else:
        with pytest.raises((TypeError, ValueError)):
            kernel.Kernel(sections, size, False, *arrays, groups)


@given(maps, numbers, numbers, numbers)
def test_any_map_and_variances(map_, variance, noise, sample):
    with np.errstate(over="ignore"):
        y = np.append(Y[:36], sample).astype(np.float32)
    with suppress(ValueError):
        assert len(kernel.declip(map_, y[::-1].copy(), variance, y, noise)[0]) == len(y)
    with suppress(ValueError):
        many = np.resize(y, 2001)
        assert len(kernel.declip(map_, many[::-1].copy(), variance, many, noise, True)[0]) == 2001
    with suppress(ValueError):
        steps = kernel.Kernel(25, 4, True, ALL, Y, [(ALL, map_)])
        one_iteration(steps)
        assert steps.decide().max() < 8


def calls(code):
    values = st.sampled_from([0, 15, 16, 2**32 - 1])
    symbols = values.map(lambda n: np.full(code.sections, n, "u4"))
    samples = st.floats(width=32).map(lambda value: np.full(code.length, value, np.float32))
    return st.one_of(
        st.tuples(st.sampled_from(["decide", "observations", "prior", "keep", "restore"])),
        st.tuples(st.sampled_from(["demodulate", "project"]), numbers, numbers),
        st.tuples(st.just("declip"), numbers, numbers, st.booleans()),
        st.tuples(st.just("start"), samples),
        st.tuples(st.just("weigh"), samples, numbers),
        st.tuples(st.just("encode"), symbols, st.booleans()),
        st.tuples(st.just("residual"), symbols),
    )


@pytest.mark.parametrize("code", CODES, ids=lambda code: f"{code.transform}-{code.length}")
@given(st.data())
def test_steps_in_any_order_leave_no_trace_in_the_next_frame(code, data):
    steps = make_backend(code, "native")
    assert steps.observations().shape == (code.sections, code.section_size)
    for name, *arguments in [("decide",), *data.draw(st.lists(calls(code), max_size=12))]:
        with suppress(ValueError):
            getattr(steps, name)(*arguments)
        assert steps.decide().max() < 2**code.section_bits
    np.testing.assert_array_equal(one_iteration(steps), one_iteration(make_backend(code, "native")))


def native_loop():
    from gnuradio.icsrc.codec.native_backend import NativeLoop

    return NativeLoop(CODE)._loop


def test_a_loop_needs_its_rules_and_a_kernel():
    with pytest.raises(KeyError):
        kernel.Oamp([0.3])
    loop = native_loop()
    with pytest.raises(ValueError, match="has ended"):
        loop.advance(make_backend(CODE, "native"), True)
    loop.start(0.5, 1.0, 0.1, True, 5)
    for steps in None, loop, make_backend(CODE, "numpy"):
        with pytest.raises(TypeError):
            loop.advance(steps, True)


@given(st.sampled_from(CODES), numbers, numbers, numbers, st.booleans(), st.integers(-2, 9))
def test_a_loop_ends_whatever_its_noise(code, variance, say, roughness, needs_fit, limit):
    loop, steps = native_loop(), make_backend(code, "native")
    wanted = one_iteration(steps)
    loop.start(variance, say, roughness, needs_fit, limit)
    with pytest.raises(ValueError, match=r"has ended|must be positive"):
        for _ in range(max(limit, 1) + 1):
            loop.advance(steps, False)
    np.testing.assert_array_equal(one_iteration(steps), wanted)
