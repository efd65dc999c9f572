"""The daemon's routes for probes and Prometheus."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, disable_created_metrics, generate_latest

from cdstream.errors import ConfigError
from cdstream.service.daemon import Daemon
from cdstream.service.settings import split_address


def build_app(daemon: Daemon) -> web.Application:
    """Callers may add routes of their own before it listens."""
    disable_created_metrics()  # type: ignore[no-untyped-call]

    async def metrics(_: web.Request) -> web.Response:
        body = await asyncio.to_thread(generate_latest, daemon.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    app = web.Application()
    app.router.add_get("/metrics", metrics)
    app.router.add_get("/healthz", _probe(daemon.why_not_healthy))
    app.router.add_get("/readyz", _probe(daemon.why_not_ready))
    return app


def _probe(why_not: Callable[[], str | None]) -> Handler:
    async def answer(_: web.Request) -> web.Response:
        problem = why_not()
        return web.Response(status=503 if problem else 200, text=f"{problem or 'ok'}\n")

    return answer


@asynccontextmanager
async def listening(app: web.Application, address: str, *, or_any_port: bool = False) -> AsyncIterator[str]:
    """Serves the app and gives its URL. Port 0 takes a free one, as does `or_any_port` if it is taken."""
    host, wanted = split_address(address)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        for port in (wanted, 0) if or_any_port else (wanted,):
            try:
                await web.TCPSite(runner, host, port).start()
                break
            except OSError as error:
                if port == 0 or not or_any_port:
                    raise ConfigError(f"cannot listen on {address}: {error.strerror or error}") from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
