"""Serves the page, and answers its questions. /api is private to the page and may change with it."""

import asyncio
import contextlib
import json
import logging
import os
import signal
import socket
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from monitor.alarms.choices import CHOICES
from monitor.alarms.limits import RANGES, AlarmLimits
from monitor.dashboard.access import Access, is_same_origin
from monitor.dashboard.bed import Bed
from monitor.dashboard.link import Link
from monitor.dashboard.night import night
from monitor.dashboard.settings import Settings
from monitor.dashboard.store import Store
from monitor.dashboard.ward import Ward
from monitor.dashboard.watch import Watch
from monitor.errors import InputError
from monitor.mqtt.commands import parse_command
from monitor.mqtt.messages import Message, to_json
from monitor.reach.ways import Reach
from monitor.system.state_folder import own_folder, state_home
from monitor.system.tasks import race

STATIC = Path(__file__).with_name("static")
# The server paces the page, because a browser slows the timers of a hidden tab.
POLL_HOLD_S = 0.15
MAX_TRACES = 100
LONGEST_NIGHT_S = 7 * 86_400
MAX_REQUEST_BYTES = 32768
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

# A request that is not HTTP is the sender's problem, and must not fill the log with tracebacks.
_http_log = logging.getLogger("http.dashboard")
_http_log.addFilter(
    lambda record: not (record.exc_info and type(record.exc_info[1]).__module__ == "aiohttp.http_exceptions")
)


def run(settings: Settings, announce: Callable[[str], None]) -> None:
    """Until a signal ends it."""
    reach, broker = Reach(settings.reach), settings.broker

    async def main(store: Store) -> None:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        async with serving(settings, store, reach) as (url, work):
            announce(url)
            await race(work(), stop.wait())

    default = state_home() / "dashboards" / f"{broker.host}:{broker.port}"
    with own_folder(settings.state_dir, default) as folder, contextlib.closing(Store(folder)) as store:
        asyncio.run(main(store))


@contextlib.asynccontextmanager
async def serving(
    settings: Settings, store: Store, reach: Reach, progress: Callable[[], str] = lambda: ""
) -> AsyncIterator[tuple[str, Callable[[], Awaitable[None]]]]:
    """The page's address, and the work behind it, which the caller must run.

    A caller that is starting a bed itself says with `progress` why the page has none yet.
    """
    ward = Ward(store, settings.keep_days)
    link = Link(settings.broker, ward)
    watch = Watch(ward, reach, lambda: link.is_up)
    with _listen(settings.access) as listener:
        app = _Site(ward, link, watch, settings.access, progress).application()
        runner = web.AppRunner(app, access_log=None, logger=_http_log, shutdown_timeout=1)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            yield _url(listener), lambda: race(link.run(), watch.run(), reach.run())
        finally:
            ward.save()
            await runner.cleanup()


def _listen(access: Access) -> socket.socket:
    family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
    try:
        return socket.create_server((access.host, access.port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        raise InputError(f"cannot listen on {access.host} port {access.port}: {cause}") from None


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


class _Site:
    def __init__(
        self, ward: Ward, link: Link, watch: Watch, access: Access, progress: Callable[[], str]
    ) -> None:
        self._watch = watch
        self._ward, self._link, self._access, self._progress = ward, link, access, progress
        self._files = {path.name: path.read_bytes() for path in STATIC.rglob("*") if path.suffix in _TYPES}

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=MAX_REQUEST_BYTES)
        for handler in (
            self.changes,
            self.history,
            self.trend,
            self.night,
            self.strip,
            self.command,
            self.silence,
            self.remove,
            self.choices,
        ):
            app.router.add_post(f"/api/{handler.__name__}", handler)
        app.router.add_get("/{name:[^/]*}", self._file)
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        if not self._access.knows_host(host):
            raise web.HTTPForbidden(text="The dashboard does not answer to this name: see --server-name.")
        if request.method not in ("GET", "HEAD"):  # These get only the page, which holds no data.
            if not is_same_origin(request.headers.get("Origin", ""), host):
                raise web.HTTPForbidden(text="Only the dashboard's own page may ask this.")
            if not self._access.accepts(request.headers.get("Authorization", "")):
                raise web.HTTPUnauthorized(headers={"WWW-Authenticate": "Bearer"})
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_TYPES[Path(name).suffix], charset="utf-8")

    async def changes(self, request: web.Request) -> web.Response:
        asked = await _fields(request, epoch=str, version=int, traces=dict)
        traces = asked["traces"]
        if len(traces) > MAX_TRACES or not all(isinstance(version, int) for version in traces.values()):
            raise web.HTTPBadRequest(text=f"traces must give a version for at most {MAX_TRACES} beds")
        await asyncio.sleep(POLL_HOLD_S)
        changes = self._ward.changes(asked["epoch"], asked["version"], traces)
        station = {"faults": self._watch.own_faults, "silenced": list(self._watch.silenced)}
        return _json(changes | station | {"broker_up": self._link.is_up, "progress": self._progress()})

    async def history(self, request: web.Request) -> web.Response:
        asked = await _fields(request, bed=str)
        return _json({"alarms": self._bed(asked).history.alarms(), "gaps": self._ward.gaps(asked["bed"])})

    async def trend(self, request: web.Request) -> web.Response:
        asked = await _fields(request, bed=str, span_s=int)
        return _json(
            self._bed(asked).history.trend(asked["span_s"]) | {"gaps": self._ward.gaps(asked["bed"])}
        )

    async def night(self, request: web.Request) -> web.Response:
        asked = await _fields(request, bed=str)
        start_s, end_s = asked.get("from_s"), asked.get("to_s")
        if not (
            isinstance(start_s, int)
            and isinstance(end_s, int)
            and 0 < start_s < end_s <= start_s + LONGEST_NIGHT_S
        ):
            raise web.HTTPBadRequest(text="Choose a start, and an end up to a week after it.")
        if start_s >= (end_s := min(end_s, int(time.time()))):
            raise web.HTTPBadRequest(text="That time has not come yet.")
        found = night(self._bed(asked).history, start_s, end_s)
        found["trend"]["gaps"] = self._ward.gaps(asked["bed"])
        return _json(found)

    async def strip(self, request: web.Request) -> web.Response:
        asked = await _fields(request, bed=str, id=str)
        if not (strip := self._bed(asked).history.strip(asked["id"].encode(errors="replace").decode())):
            raise web.HTTPNotFound(text="no such strip")
        return _json(strip)

    async def command(self, request: web.Request) -> web.Response:
        asked = await _fields(request, bed=str, command=dict)
        limits = self._bed(asked).settings["limits"]  # A known name cannot leave its topic.
        try:
            if changed := parse_command(to_json(asked["command"]).encode()).limits:
                merged = {name: value for name, value in (limits | changed).items() if name in RANGES}
                if None not in merged.values():
                    AlarmLimits(**merged)
        except (InputError, ValueError, RecursionError) as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        if not await self._link.command(asked["bed"], asked["command"]):
            raise web.HTTPServiceUnavailable(text="no link to the broker")
        return _json({})

    async def choices(self, request: web.Request) -> web.Response:
        return _json({"ranges": RANGES, "priorities": CHOICES})

    async def silence(self, request: web.Request) -> web.Response:
        asked = await _fields(request, keys=list)
        self._watch.silence(key for key in asked["keys"] if isinstance(key, str))
        return _json({})

    async def remove(self, request: web.Request) -> web.Response:
        asked = await _fields(request, bed=str)
        self._bed(asked)
        # Without the broker every bed looks silent.
        if not (self._link.is_up and self._ward.remove(asked["bed"])):
            raise web.HTTPConflict(text="Only a bed that has stopped reporting can be removed.")
        return _json({})

    def _bed(self, asked: Message) -> Bed:
        if asked["bed"] not in self._ward.beds:
            raise web.HTTPNotFound(text="no such bed")
        return self._ward.beds[asked["bed"]]


async def _fields(request: web.Request, **types: type) -> dict[str, Any]:
    try:
        body = json.loads(await request.read())
    except (ValueError, RecursionError, ConnectionError):
        body = None
    if not isinstance(body, dict) or not all(isinstance(body.get(key), kind) for key, kind in types.items()):
        raise web.HTTPBadRequest(text=f"expected a JSON object with {', '.join(types)}")
    return body


def _json(body: Message) -> web.Response:
    return web.json_response(text=to_json(body))
