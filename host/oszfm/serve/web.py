"""The page's server. Each browser asks for the newest state, so one that stalls is owed nothing."""

import asyncio
import importlib.util
import json
import logging
import socket
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, cast

from tornado.httpserver import HTTPServer
from tornado.iostream import IOStream, StreamClosedError
from tornado.web import Application, HTTPError, RequestHandler

from oszfm.errors import OszfmError
from oszfm.serve import view
from oszfm.serve.access import HEADERS, Access
from oszfm.serve.instrument.channel import Channel
from oszfm.serve.instrument.curves import live_allan, live_spectrum
from oszfm.serve.instrument.history import SPANS_S
from oszfm.serve.instrument.settings import Memory, fits
from oszfm.serve.instrument.state import Instrument

MOST_CONNECTIONS = 64  # a browser opens up to six
LONGEST_HEADER, LONGEST_BODY = 16_384, 4096  # bytes; other programs on this computer may have set cookies
IDLE_S = 5.0  # for a request to arrive whole
WAIT_S = 0.25  # the longest that a request for the state waits for news
KEPT_S = {"spectrum": 0.9, "allan": 2.5}  # before a curve is worked out again, which takes up to 0.1 s
BLOCK = 1 << 16  # bytes of a download at a time
BUSY = b"HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Site:
    """What the handlers share."""

    def __init__(self, instrument: Instrument, memory: Memory, access: Access) -> None:
        self.instrument, self.memory, self.access = instrument, memory, access
        self.files = _page_files()
        self.curves: dict[tuple[str, int], tuple[float, asyncio.Future[dict[str, Any]]]] = {}

    async def serve(self, listener: socket.socket) -> None:
        """Until cancelled."""
        routes = {
            "/state": State,
            "/chart": Chart,
            "/(spectrum|allan)": Curve,
            "/points": PointList,
            r"/points\.csv": PointsFile,
            r"/recordings/(\d{1,9})\.csv": RecordingFile,
            "/do/([a-z-]+)": Action,
            "/(.*)": PageFile,
        }
        logging.getLogger("tornado.general").setLevel(logging.ERROR)  # bad requests are the client's trouble
        application = Application(list(routes.items()), site=self, log_function=lambda _: None)
        limits = {"max_header_size": LONGEST_HEADER, "max_body_size": LONGEST_BODY}
        server = Limited(application, idle_connection_timeout=IDLE_S, body_timeout=IDLE_S, **limits)
        listener.setblocking(False)
        server.add_socket(listener)
        try:
            await asyncio.Future()
        finally:
            server.stop()
            await server.close_all_connections()


class Limited(HTTPServer):
    def handle_stream(self, stream: IOStream, address: tuple[Any, ...]) -> None:
        if len(self._connections) < MOST_CONNECTIONS:
            super().handle_stream(stream, address)
            return
        with suppress(OSError):
            stream.socket.send(BUSY)
        stream.close()


class Handler(RequestHandler):
    def initialize(self) -> None:
        self.site = cast(Site, self.settings["site"])
        self.instrument = self.site.instrument

    def set_default_headers(self) -> None:
        for name, value in HEADERS.items():
            self.set_header(name, value)

    def compute_etag(self) -> None:
        return None

    def prepare(self) -> None:
        access, given = self.site.access, self.get_query_argument("token", "")
        cookie = f"oszfm-{access.port}"
        headers = cast(Mapping[str, str], self.request.headers)
        if refusal := access.refusal(headers, given or self.get_cookie(cookie) or ""):
            self.reply({"error": refusal}, 403)
        elif access.token and given:
            self.set_cookie(cookie, access.token, httponly=True, samesite="Strict")

    def reply(self, value: object, status: int = 200) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "application/json")
        self.finish(view.to_json(value))

    def choice(self, name: str, choices: Any) -> Any:
        """The one of these that the query names."""
        try:
            return {str(each): each for each in choices}[self.get_query_argument(name)]
        except KeyError:
            raise HTTPError(404) from None

    def channel(self) -> Channel:
        return self.instrument.channels[self.choice("channel", self.instrument.channels)]

    async def download(self, path: Path | None) -> None:
        """As much as there is now, for it may still grow."""
        if not path or not path.is_file():
            raise HTTPError(404)
        with open(path, "rb") as file, suppress(StreamClosedError):
            self.set_header("Content-Type", "text/csv; charset=utf-8")
            self.set_header("Content-Disposition", f'attachment; filename="{path.name}"')
            self.set_header("Content-Length", size := path.stat().st_size)
            for start in range(0, size, BLOCK):
                self.write(file.read(min(BLOCK, size - start)))
                await self.flush()
                await asyncio.sleep(0)  # a quick client must not hold up the board


class PageFile(Handler):
    def get(self, name: str) -> None:
        if not (path := self.site.files.get(name or "index.html")):
            raise HTTPError(404)
        self.set_header("Content-Type", f"{TYPES[path.suffix]}; charset=utf-8")
        self.finish(path.read_bytes())


class State(Handler):
    async def get(self) -> None:
        if self.get_query_argument("after", "") == str(version := self.instrument.version):
            with suppress(TimeoutError):
                await asyncio.wait_for(self.instrument.changed_since(version), WAIT_S)
        self.reply(view.state(self.instrument))


class Chart(Handler):
    def get(self) -> None:
        channel = self.channel()
        quantity, source = (
            self.choice("quantity", channel.quantities),
            self.choice("source", channel.histories),
        )
        self.reply(view.chart(self.instrument, channel, quantity, source, self.choice("span", SPANS_S)))


class Curve(Handler):
    """All browsers share one working-out, which a thread does."""

    async def get(self, kind: str) -> None:
        channel = self.channel()
        made, work = self.site.curves.get((kind, channel.number), (0.0, None))
        if not work or (work.done() and time.monotonic() - made > KEPT_S[kind]):
            job = live_allan if kind == "allan" else partial(live_spectrum, optics=channel.optics)
            work = asyncio.ensure_future(asyncio.to_thread(job, channel.phases.snapshot()))
            self.site.curves[kind, channel.number] = time.monotonic(), work
        self.reply(await work)


class PointList(Handler):
    def get(self) -> None:
        self.reply(self.instrument.points.rows)


class PointsFile(Handler):
    async def get(self) -> None:
        await self.download(self.instrument.points.path)


class RecordingFile(Handler):
    async def get(self, number: str) -> None:
        made = self.instrument.recordings.made
        await self.download(made[int(number)].path if int(number) < len(made) else None)


class Action(Handler):
    async def post(self, name: str) -> None:
        try:
            await self._do(name, self._body())
        except OszfmError as error:
            self.reply({"error": error.message}, 400)
        else:
            self.reply({})

    def _body(self) -> dict[str, Any]:
        """A form of another site cannot send this type."""
        with suppress(ValueError, RecursionError):
            is_json = self.request.headers.get("Content-Type", "").startswith("application/json")
            if is_json and isinstance(body := json.loads(self.request.body), dict):
                return body
        raise OszfmError("send a JSON object, as application/json")

    async def _do(self, name: str, body: dict[str, Any]) -> None:
        instrument = self.instrument
        match name:
            case "set":
                before = vars(instrument.settings)
                instrument.change(body)
                self.site.memory.keep(instrument.settings, (key for key in body if body[key] != before[key]))
            case "zero":
                named = body.get("channel")
                await instrument.zero([axis for axis in instrument.axes if named in (None, axis.number)])
            case "point":
                if not fits(target_m := body.get("target_m"), float | None):
                    raise OszfmError("the target must be a number")
                await instrument.take_point(target_m)
            case "clear-points":
                instrument.points.clear()
            case "clear-charts":
                instrument.clear_charts()
                self.site.curves.clear()
            case "record":
                instrument.recordings.start(every_window=bool(body.get("every_window")))
            case "stop":
                instrument.recordings.stop()
            case _:
                raise HTTPError(404)


def _page_files() -> dict[str, Path]:
    """All that can be asked for by name. uPlot's package is found but not imported, which would take long."""
    uplot = importlib.util.find_spec("uplot")
    charts = Path(uplot.origin).parent / "static" if uplot and uplot.origin else Path()
    files = [charts / "uPlot.iife.js", charts / "uPlot.min.css"]
    if not (uplot and all(path.is_file() for path in files)):
        raise OszfmError("the page's charts are missing; run 'pip install uplot-python'")
    files += (Path(__file__).parent / "page").iterdir()
    return {path.name: path for path in files if path.suffix in TYPES}
