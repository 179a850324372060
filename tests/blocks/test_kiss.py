# SPDX-License-Identifier: GPL-3.0-or-later
"""The KISS block, against bytes that Dire Wolf's kissutil wrote to a socket."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, icsrc
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc.blocks._pdu import make_pdu, pdu_items

from .radio_link import DONE

HEADER = "a8 8a a6 a8 40 40 e0 9c 60 86 82 98 98 e1 03 f0"  # AX.25 for N0CALL>TEST:
# For the lines "hi", "a<0xc0>b<0xdb><0xdc>c<0xdb><0xdd>", "x" on port 1, and three commands.
HI = bytes.fromhex(f"c0 00 {HEADER} 68 69 c0")
ESCAPES = bytes.fromhex(f"c0 00 {HEADER} 61 db dc 62 db dd dc 63 db dd dd c0")
ON_PORT_1 = bytes.fromhex(f"c0 10 {HEADER} 78 c0")
D_30, P_192, H_HELLO = map(bytes.fromhex, ["c0011ec0", "c002dbdcc0", "c00668656c6c6fc0"])
PACKETS = [bytes.fromhex(HEADER) + text for text in (b"a\xc0b\xdb\xdcc\xdb\xdd", b"hi")]


@pytest.fixture
def through(run):
    """What comes out at the other side, and how many frames were dropped."""

    def feed(port, pieces, **options):
        top, block, store = gr.top_block(), icsrc_blocks.kiss(**options), blocks.message_debug()
        top.msg_connect(block, "to_radio" if port == "from_host" else "to_host", store, "store")
        for piece in pieces:
            message = make_pdu(pmt.PMT_NIL, piece) if isinstance(piece, bytes) else piece
            block._post(pmt.intern(port), message)
        block._post(pmt.intern("system"), DONE)
        run(top)
        pdus = map(store.get_message, range(store.num_messages()))
        return [pdu_items(pdu, np.uint8).tobytes() for pdu in pdus], block.dropped

    return feed


def cut(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def test_packets_are_framed_as_kissutil_frames_them(through):
    assert through("from_radio", PACKETS) == ([ESCAPES, HI], 0)


@pytest.mark.parametrize("size", [1, 2, 7, 1000])
def test_data_is_found_however_tcp_cuts_it_and_commands_are_not_sent(through, size):
    stream = D_30 + ESCAPES + P_192 + H_HELLO + b"\xc0\xff\xc0\x00\xc0" + HI
    assert through("from_host", cut(stream, size)) == (PACKETS, 0)


def test_one_end_byte_can_serve_two_frames(through):
    assert through("from_host", [ESCAPES + HI[1:]]) == (PACKETS, 0)


def test_any_bytes_come_back(through):
    draw = np.random.default_rng(3)
    alphabet = np.frombuffer(b"\xc0\xdb\xdc\xdd\x00", np.uint8)
    packets = [draw.choice(alphabet, size).tobytes() for size in range(1, 60)]
    stream = b"".join(through("from_radio", packets)[0])
    assert through("from_host", cut(stream, 13)) == (packets, 0)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (ON_PORT_1, "port 1"),
        (b"\xc0\x00a\xdbb\xc0", "0xDB"),
        (b"\xc0\x00a\xdb\xc0", "0xDB"),
        (b"\xc0\x00" + 20000 * b"a", "within 4096 bytes"),
        (b"\xc0\x00" + 20000 * b"\xdb", "within 4096 bytes"),
    ],
    ids=["port", "escape", "escape at the end", "endless", "endless escapes"],
)
def test_a_bad_frame_is_logged_and_spares_the_next(through, caplog, frame, cause):
    assert through("from_host", cut(frame + HI, 1000)) == (PACKETS[1:], 1)
    assert cause in caplog.text


@pytest.mark.parametrize("size", [1, 1000])
def test_the_limit_counts_a_packets_own_bytes(through, size):
    stream = b"".join(b"\xc0\x00" + count * b"\xdb\xdc" + b"\xc0" for count in (11, 10))
    assert through("from_host", cut(stream, size), max_bytes=10) == ([10 * b"\xc0"], 1)


def test_a_message_that_is_no_pdu_does_not_break_a_frame(through):
    assert through("from_host", [HI[:5], pmt.PMT_T, HI[5:]])[0] == PACKETS[1:]


def test_a_limit_of_nothing_is_refused():
    with pytest.raises(icsrc.InputError, match="max_bytes"):
        icsrc_blocks.kiss(0)
