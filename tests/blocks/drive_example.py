# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a compiled example in a process of its own: drive_example.py SCENE EXAMPLE.py.

What the scene saw is written to EXAMPLE.json, since the examples print to standard output.
"""

import importlib
import json
import os
import sys
import threading
import time
import traceback
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks
from PyQt5 import Qt, QtTest
from scipy.signal import welch


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        if time.monotonic() > deadline:
            traceback.print_stack()
            os._exit(1)  # a running flowgraph would hold up a plain exit
        Qt.QApplication.processEvents()
        time.sleep(0.02)


def listen(top, port):
    store = blocks.message_debug()
    top.msg_connect(top.receiver, port, store, "store")
    return store


def shows_all(label):
    flags = Qt.Qt.TextWordWrap * label.wordWrap()
    need = label.fontMetrics().boundingRect(label.rect(), flags, label.text())
    return need.width() <= label.width() + 1 and need.height() <= label.height()


def labels_follow(top):
    for name, words in ("burst_label", "last burst"), ("totals_label", "frames failed"):
        if label := getattr(top, f"_{name}_label", None):
            until(lambda label=label, words=words: words in label.text())
            Qt.QApplication.processEvents()
            until(lambda label=label: label.isVisible() and shows_all(label))


def stray_threads():
    """Threads that Python will not wait for, and that could touch a widget as Qt deletes it."""
    # GNU Radio's ended threads stay listed as dummies, and an executor joins its own at exit.
    safe = ("Dummy", "icsrc-")
    daemons = [t for t in threading.enumerate() if t.daemon and not t.name.startswith(safe)]
    for thread in daemons:
        thread.join(5)
    return [thread.name for thread in daemons if thread.is_alive()]


def decode(top):
    """Some good frames, and then, where there is a slider, a bad one."""
    top.start()
    until(lambda: top.meter.summary()["frames"] >= 5)
    healthy = top.meter.summary()
    if hasattr(top, "set_snr_db"):
        print("lowering the SNR", file=sys.stderr, flush=True)
        top.set_snr_db(-2)
        until(lambda: top.meter.summary()["frame_errors"])
    return {"errors": healthy["frame_errors"]}


def sliders(top):
    """The traces' extent, and what the sliders do to the link."""
    samples, symbols = blocks.vector_sink_c(), listen(top, "symbols")
    top.connect(top.add, samples)
    status = listen(top, "status")

    def reported(wanted):
        count = status.num_messages()
        last = pmt.to_python(status.get_message(count - 1)) if count else {}
        return last.get("crc_ok") and wanted(last)

    top.start()
    until(lambda: status.num_messages() >= 4 and symbols.num_messages())
    heard = np.array(samples.data()[: 1 << 16])
    power = welch(heard, window="blackmanharris", nperseg=1024, return_onesided=False)[1]
    # The Frequency Sink divides by the FFT's length, and leaves the window's loss in.
    decibels = 10 * np.log10(power * 0.258 / 1024)
    points = np.array(pmt.c32vector_elements(pmt.cdr(symbols.get_message(0))))
    top.set_offset_percent(35)
    top.set_tuning_percent(20)
    until(lambda: reported(lambda burst: abs(burst["frequency_offset"] - 0.15) < 0.005))
    top.set_snr_db(15)
    top.set_backoff(top.usual_backoff_db + 8)
    until(lambda: reported(lambda burst: abs(burst["snr_db"] - 7) < 0.5))
    return {"spectrum": [decibels.min(), decibels.max()], "reach": abs(points.view(float)).max()}


def chat(top):
    panel = top.chat_panel
    top.start()
    top._rate_combo_box.setCurrentText("flex-r0.2")
    for count, line in enumerate(["<b>Grüße</b>", "", "long " * 200 + "line"]):
        panel.entry.setText(line)
        QtTest.QTest.keyClick(panel.entry, Qt.Qt.Key_Return)
        until(lambda count=count: panel.history.toPlainText().count("Received") > count // 2)
    until(lambda: top._advice_label_label.text() == (top.receiver.fastest_rate or "none"))
    return {"log": panel.history.toPlainText().splitlines(), "last": top.receiver.status_text()}


def transmit(top):
    top.start()

    def starts():
        return [tag.offset for tag in top.radio.tags() if str(tag.key) == "tx_sob"]

    until(lambda: len(starts()) > 1)
    np.save(f"{type(top).__name__}.npy", top.radio.data()[: starts()[1]])
    return {"rate": top.radio_rate, "centre": top.radio_centre}


def receive(top):
    packets = listen(top, "ok")
    top.start()
    until(lambda: packets.num_messages() >= 3)
    payloads = (pmt.u8vector_elements(pmt.cdr(packets.get_message(n))) for n in range(3))
    return {"texts": [bytes(payload).decode() for payload in payloads]}


def main(scene, script):
    sys.path.insert(0, str(script.parent))
    module = importlib.import_module(script.stem)
    app = Qt.QApplication([])
    top = getattr(module, script.stem)()
    getattr(module, "snippets_main_after_init", id)(top)
    seen = {}
    if isinstance(top, Qt.QWidget):
        top.show()
        app.processEvents()
        need, room = top.top_widget.sizeHint(), top.top_scroll.viewport().size()
        seen["spare_pixels"] = min(room.width() - need.width(), room.height() - need.height())
    seen |= globals()[scene](top)
    labels_follow(top)
    top.stop()
    top.wait()
    getattr(module, "snippets_main_after_stop", id)(top)
    seen["stray_threads"] = stray_threads()
    script.with_suffix(".json").write_text(json.dumps(seen))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
