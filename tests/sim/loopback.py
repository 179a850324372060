# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a Dask scheduler, a Dask worker or icsrc, and dies before it would leave 127.0.0.1."""

import asyncio
import logging
import os
import socket
import sys

HOST = "127.0.0.1"
# Left to its defaults, Dask listens on every interface and asks for a route to the Internet.
LOCAL = {"host": HOST, "port": 0, "dashboard": False, "dashboard_address": f"{HOST}:0"}


def guard(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        host = HOST if arguments[0].family == socket.AF_UNIX else arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if host != HOST:
        print(f"stopped at {event} {host!r}", file=sys.stderr, flush=True)
        os._exit(99)


async def serve(role, *scheduler):
    from distributed import Scheduler, Worker

    logging.disable(logging.CRITICAL)
    if role == "scheduler":
        node = Scheduler(**LOCAL)
    else:
        node = Worker(*scheduler, nthreads=1, local_directory=os.getcwd(), **LOCAL)
    async with node:
        print(node.address, flush=True)
        await node.finished()


if __name__ == "__main__":
    socket.has_ipv6 = False  # or urllib3, which Dask imports, binds ::1 to try it
    sys.addaudithook(guard)
    if sys.argv[1] == "simulate":
        from gnuradio.icsrc.cli import main

        main()
    asyncio.run(serve(*sys.argv[1:]))
