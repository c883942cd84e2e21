"""Serves a folder's view on loopback. It answers only GET, and no request names a file."""

import asyncio
import re
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from bokeh.util.paths import static_path
from tornado.httpserver import HTTPServer
from tornado.web import Application, HTTPError, RequestHandler

from coopsdr._support.errors import InputError
from coopsdr.testbed.results.attempts import FATES
from coopsdr.testbed.results.folders import CONFIG
from coopsdr.testbed.results.sweep_table import is_sweep
from coopsdr.testbed.watch.plots import empty_plot
from coopsdr.testbed.watch.run_view import RunView
from coopsdr.testbed.watch.strip import Cell
from coopsdr.testbed.watch.sweep_view import SweepView
from coopsdr.testbed.watch.view import PAGE, Update, View, check_inside

# With any port, because a tunnel may end on another. Any other name may be a stranger's that resolves to loopback.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
    "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_ASSETS = {
    "/page.css": (PAGE / "page.css", "text/css"),
    "/page.js": (PAGE / "page.js", "text/javascript"),
    "/bokeh.js": (static_path() / "js" / "bokeh.min.js", "text/javascript"),
}
# However many pages ask, the folder is read no more often.
_REFRESH_SECONDS = 0.2


def open_view(folder: Path) -> View:
    if (folder / CONFIG).is_file():
        check_inside(folder)
    return SweepView(folder) if is_sweep(folder) else RunView(folder)


def serve(view: View, listener: socket.socket, is_over: Callable[[float | None], bool] = lambda asked: False) -> None:
    """Until ``is_over``, which is told when a page last asked, by the monotonic clock."""

    async def work() -> None:
        site = _Site(view)
        listener.setblocking(False)
        application = Application([(".*", _Handler, {"site": site})], log_function=lambda handler: None)
        HTTPServer(application, max_body_size=1).add_socket(listener)
        while not is_over(site.asked):
            await asyncio.sleep(0.5)

    asyncio.run(work())


def _as_json(update: Update) -> dict[str, Any]:
    plots = {name: drawing.as_json() for name, drawing in update.drawings.items()}
    return {"parts": update.parts, "plots": plots, "shown": update.shown}


class _Site:
    def __init__(self, view: View) -> None:
        self.view = view
        self.asked: float | None = None
        self._state: dict[str, Any] = {}
        self._stale_at = 0.0
        self.plot = cache(lambda name: empty_plot(self.view.axes()[name]))

    def follow_folder(self) -> None:
        """A folder may be deleted and run into again."""
        if self.view.is_outdated:
            self.view, self._stale_at = open_view(self.view.folder), 0.0
            self.plot.cache_clear()

    def state(self, first: int | None, detector: str | None) -> dict[str, Any]:
        """This page's strip begins at the attempt ``first`` and is of this ``detector``, if it has chosen them."""
        self.asked = time.monotonic()
        if self.asked > self._stale_at:
            try:
                self.follow_folder()
                check_inside(self.view.folder)
                self._state = _as_json(self.view.refresh()) | {"token": self.view.token}
            except (InputError, OSError) as error:
                self._state = {"parts": {}, "plots": {}, "problem": f"The folder cannot be read: {error}"}
            self._stale_at = self.asked + _REFRESH_SECONDS
        if (first is not None or detector) and isinstance(self.view, RunView) and "problem" not in self._state:
            return self._state | {"parts": self._state["parts"] | {"strip": self.view.strip_from(first, detector)}}
        return self._state


class _Handler(RequestHandler):
    def initialize(self, site: _Site) -> None:
        self._site = site

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def compute_etag(self) -> None:
        return None

    def prepare(self) -> None:
        host = self.request.headers.get("Host", "").lower()
        if not _OWN_HOST.fullmatch(host) or self.request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise HTTPError(403)

    async def get(self) -> None:
        site, view, path = self._site, self._site.view, self.request.path
        if path == "/":
            with suppress(InputError, OSError):  # The page's first question gets the reason.
                site.follow_folder()
            self.write(site.view.page().encode(errors="replace"))
        elif path in _ASSETS:
            self.set_header("Content-Type", f"{_ASSETS[path][1]}; charset=utf-8")
            self.write(_ASSETS[path][0].read_bytes())
        elif path == "/state":
            self.write(site.state(self._number("first"), self.get_query_argument("detector", None)))
        elif path == "/plot" and (name := self.get_query_argument("name", "")) in view.axes():
            self.write(site.plot(name))
        elif path == "/frame" and isinstance(view, RunView):
            self.write(await self._frame(view))
        else:
            raise HTTPError(404)

    async def _frame(self, view: RunView) -> dict[str, Any]:
        number, fate = self._number("number"), self.get_query_argument("fate", "")
        if number is None or number < 0 or fate not in FATES:
            raise HTTPError(400)
        cell = Cell(number, fate, self._number("offset"), self._number("sample"))
        try:
            check_inside(view.folder)
            return _as_json(await asyncio.wrap_future(view.inspect(cell, self.get_query_argument("detector", None))))
        except (InputError, OSError) as error:
            return {"parts": {}, "plots": {}, "problem": f"The frame cannot be read: {error}"}

    def _number(self, name: str) -> int | None:
        if (text := self.get_query_argument(name, None)) is None:
            return None
        if not re.fullmatch(r"-?[0-9]{1,17}", text):
            raise HTTPError(400)
        return int(text)
