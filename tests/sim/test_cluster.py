# SPDX-License-Identifier: GPL-3.0-or-later
import socket
from pathlib import Path

import pytest
from gnuradio.icsrc import sim

pytest.importorskip("distributed")

LOOPBACK = str(Path(__file__).with_name("loopback.py"))


def address_of(node):
    address = node.stdout.readline().strip()
    assert address.startswith("tcp://127.0.0.1:"), node.stderr.read()
    return address


@pytest.fixture
def simulate(spawn):
    common = (LOOPBACK, "simulate", "--code", "code.json", "--snr", "3", "--scheduler")
    return lambda line: spawn(*common, *line.split())


def test_a_cluster_that_loses_a_worker_and_then_its_scheduler(
    code, spawn, simulate, wait_until, saved_frames
):
    scheduler = spawn(LOOPBACK, "scheduler")
    address = address_of(scheduler)
    workers = [spawn(LOOPBACK, "worker", address) for _ in range(2)]
    assert len(set(map(address_of, workers))) == 2

    (local,) = sim.simulate(code, 3, errors=150).points
    client = simulate(f"{address} --errors 150 --out r.json")
    wait_until(lambda: saved_frames("r.json") or client.poll() is not None)
    workers[0].kill()
    assert 0 < saved_frames("r.json") < local.frames
    assert (client.communicate()[1], client.returncode) == ("", 0)
    assert sim.load_results("r.json").points == [local]

    client = simulate(f"{address} --frames 1e9 --out r.json")
    wait_until(lambda: saved_frames("r.json") > local.frames or client.poll() is not None)
    scheduler.kill()
    assert client.communicate()[1] == f"icsrc: lost the scheduler '{address}'\n"
    assert client.returncode == 2
    assert saved_frames("r.json") > local.frames


def test_a_channel_from_the_main_program_runs_on_a_cluster(code, spawn):
    address = address_of(spawn(LOOPBACK, "scheduler"))
    address_of(spawn(LOOPBACK, "worker", address))
    program = f"""
import runpy, socket, sys
socket.has_ipv6 = False
sys.addaudithook(runpy.run_path({LOOPBACK!r})["guard"])
from gnuradio import icsrc
from gnuradio.icsrc import sim

def erasing(x, snr_db, rng):
    return x + rng.normal(0, 10 ** (-snr_db / 20), len(x)), rng.random(len(x)) > 0.2

there = sim.simulate("code.json", 5, frames=20, channel=erasing, scheduler={address!r}).points
here = sim.simulate("code.json", 5, frames=20, channel=erasing, workers=1).points
print(here == there, there[0].frames)
try:
    sim.simulate("code.json", 5, channel=lambda *_: 1 / 0, scheduler={address!r})
except icsrc.InputError as error:
    print(error)
"""
    out, err = spawn("-c", program).communicate()
    assert out.startswith("True 20\n") and "ZeroDivisionError" in out, err


def test_an_unreachable_scheduler_is_one_line(simulate):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        client = simulate(f"tcp://127.0.0.1:{closed.getsockname()[1]} --out r.json")
        out, err = client.communicate()
    assert (client.returncode, out, err.count("\n")) == (2, "", 1), err
    assert "cannot reach the scheduler" in err
    assert [path.name for path in Path().iterdir()] == ["code.json"]
