"""The daemon's HTTP server, with its routes for probes and Prometheus."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import (
    CONTENT_TYPE_PLAIN_0_0_4,
    CollectorRegistry,
    disable_created_metrics,
    generate_latest,
)

from cdstream.errors import ConfigError
from cdstream.service.daemon import Daemon
from cdstream.service.radar import Radar
from cdstream.service.settings import Settings, split_address


def http_server(daemon: Daemon, radar: Radar, settings: Settings) -> AbstractAsyncContextManager[str]:
    """Serves all routes and gives the URL. Only the default address gives way if its port is taken."""
    app = build_app(daemon)
    radar.add_routes(app)
    return listening(app, settings.http, or_any_port="http" not in settings.model_fields_set)


def build_app(daemon: Daemon) -> web.Application:
    """Callers may add routes of their own before it listens."""
    return monitoring_app(daemon.metrics.registry, daemon.why_not_healthy, daemon.why_not_ready)


def monitoring_app(
    registry: CollectorRegistry,
    why_not_healthy: Callable[[], str | None],
    why_not_ready: Callable[[], str | None],
) -> web.Application:
    disable_created_metrics()  # type: ignore[no-untyped-call]

    async def metrics(_: web.Request) -> web.Response:
        body = await asyncio.to_thread(generate_latest, registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    app = web.Application()
    app.router.add_get("/metrics", metrics)
    app.router.add_get("/healthz", _probe(why_not_healthy))
    app.router.add_get("/readyz", _probe(why_not_ready))
    return app


def _probe(why_not: Callable[[], str | None]) -> Handler:
    async def answer(_: web.Request) -> web.Response:
        problem = why_not()
        return web.Response(status=503 if problem else 200, text=f"{problem or 'ok'}\n")

    return answer


@asynccontextmanager
async def listening(app: web.Application, address: str, *, or_any_port: bool = False) -> AsyncIterator[str]:
    """Serves the app and gives its URL. Port 0 takes a free one, as does `or_any_port` if it is taken."""
    host, port = split_address(address)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        problem = await _try_to_listen(runner, host, port)
        if problem and or_any_port:
            problem = await _try_to_listen(runner, host, 0)
        if problem:
            raise ConfigError(f"cannot listen on {address}: {problem}")
        url_host = f"[{host}]" if ":" in host else host
        yield f"http://{url_host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


async def _try_to_listen(runner: web.AppRunner, host: str, port: int) -> str | None:
    """Returns why it cannot, or None."""
    try:
        await web.TCPSite(runner, host, port).start()
    except OSError as error:
        return error.strerror or str(error)
    except ValueError:
        # Python raises this before any look-up, as for an empty or overlong part between two dots.
        return "that is not a valid host name"
    return None
