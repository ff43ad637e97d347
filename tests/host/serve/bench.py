"""A served instrument on an interferometer whose beams can be blocked, and whose board can be unplugged."""

import argparse
import asyncio
import json
import socket
import threading
import time
import urllib.error
import urllib.request
from contextlib import ExitStack, redirect_stdout, suppress
from io import StringIO
from urllib.parse import urlsplit

import numpy as np

from oszfm.cli import serve
from oszfm.link.ports import Absent
from oszfm.virtual import Oscillator, VirtualBoard

SPLIT_HZ = 20_000.25
WAVELENGTH_M = 632e-9
PATIENCE_S = 60


def until(condition):
    """Its first true result."""
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


class Beam(Oscillator):
    def __init__(self, hz=SPLIT_HZ):
        super().__init__(lambda time_s: hz * time_s - 2 / WAVELENGTH_M * self._place_m(time_s))
        self.blocked, self.now_s = False, 0.0
        self._moves = []

    def move(self, metres, seconds=0.3):
        """Returns once the target has stopped."""
        self._moves.append((start_s := self.now_s + 0.05, seconds, metres))
        until(lambda: self.now_s > start_s + seconds)

    def edges(self, start_s, stop_s, divider, steady_s=0.0):
        self.now_s = stop_s
        return np.empty(0) if self.blocked else super().edges(start_s, stop_s, divider, steady_s)

    def _place_m(self, time_s):
        shares = (
            (metres, np.clip((time_s - start_s) / seconds, 0, 1)) for start_s, seconds, metres in self._moves
        )
        return sum(metres * (share - np.sin(2 * np.pi * share) / (2 * np.pi)) for metres, share in shares)


class Bench:
    """A port, behind which there is a board while it is plugged in."""

    def __init__(self, *hz, step_s=0.02):
        self._hz, self._step_s = hz or (SPLIT_HZ, SPLIT_HZ), step_s
        self.plug_in()

    def plug_in(self):
        self.beams = [Beam(hz) for hz in self._hz]
        self.beat = self.beams[0]
        inputs = dict(zip(("PA1", "PA2", "PA3", "PA0"), self.beams, strict=False))
        board = VirtualBoard(inputs, real_time=True, step_s=self._step_s)
        self.read, self.write, self.close, self.board = board.read, board.write, board.close, board

    def unplug(self):
        board, self.board = self.board, None
        if board:
            board.unplug()

    def open(self):
        if not self.board:
            raise Absent("there is no board; plug it in")
        self.board.open()


class Served:
    """`oszfm serve` with these options, on free ports, in a thread."""

    def __init__(self, bench, options=""):
        serve.configure(parser := argparse.ArgumentParser())
        parsed = parser.parse_args(["--http", "0", "--scpi", "0", *options.split()])
        parsed.port, self.bench, self._stack = bench, bench, ExitStack()
        with redirect_stdout(StringIO()) as printed:
            work, self.url = serve.prepare(parsed, self._stack)
        self.ports = {line.split()[0]: line.split()[-1] for line in printed.getvalue().splitlines()}
        self.http_port = urlsplit(self.url).port
        self._task, self._failure = None, None
        self._thread = threading.Thread(target=asyncio.run, args=(self._run(work),), daemon=True)
        self._thread.start()
        until(lambda: self._task)

    async def _run(self, work):
        self._task = asyncio.current_task()
        try:
            with suppress(asyncio.CancelledError):
                await work
        except Exception as error:
            self._failure = error

    def close(self):
        if self._thread.is_alive():
            self._task.get_loop().call_soon_threadsafe(self._task.cancel)
            self._thread.join()
        self._stack.close()
        assert not self._failure, repr(self._failure)

    def request(self, path, body=None, headers=None):
        """The status, and the body as text."""
        sent = {"Content-Type": "application/json"} | (headers or {})
        data = None if body is None else json.dumps(body).encode()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            response = direct.open(
                urllib.request.Request(self.url.partition("?")[0] + path, data, sent), None, PATIENCE_S
            )
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, response.read().decode()

    def get(self, path):
        status, text = self.request(path)
        assert status == 200, text
        return json.loads(text)

    def do(self, action, **body):
        """Why it was refused, if it was."""
        return json.loads(self.request(f"do/{action}", body)[1]).get("error")

    def channel(self, place=0):
        return self.get("state")["channels"][place]

    def value(self, quantity, place=0):
        """Of a gate that begins from now on."""
        state = until(lambda: (state := self.get("state"))["trouble"] is None and state)
        start_s = state["now_s"] + 0.15 + state["settings"]["gate_s"] / 2
        until(lambda: self.channel(place).get("time_s", 0) > start_s)
        return until(lambda: self.channel(place)["values"]).get(quantity, [None])[0]

    def connect(self, name="SCPI"):
        return self._stack.enter_context(
            socket.create_connection(("127.0.0.1", int(self.ports[name])), PATIENCE_S)
        )

    def scpi(self, line):
        """On a connection of its own. The reply, which is empty if there is none."""
        with self.connect() as client:
            client.sendall(line.encode() + b"\n")
            client.shutdown(socket.SHUT_WR)
            return client.makefile().read().strip()
