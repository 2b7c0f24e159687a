"""Serving a live agent's routes: all of them for programs in other languages, or its status."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import (
    AbstractAsyncContextManager,
    AsyncExitStack,
    asynccontextmanager,
    contextmanager,
    suppress,
)
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from aiohttp import web
from aiohttp.http import HttpProcessingError

from ....base.checks.errors import InputError, RunError
from ....base.system import collector
from ....base.system.signals import stop_signals
from ....wire.address import EVERYWHERE, Address
from ....wire.bundle import TOKEN
from ..agent import LiveAgent
from .guard import Guard
from .openapi import OPERATIONS, Operation
from .routes import Routes

log = logging.getLogger(__name__)

# Those of a proxy, which makes its own choices.
STATUS_ONLY = tuple(one for one in OPERATIONS if one.method == "get" and one.name != "openapi")


def application(
    agent: LiveAgent, token: str | None, operations: Iterable[Operation] = OPERATIONS
) -> web.Application:
    app, routes = web.Application(middlewares=[Guard(token).check]), Routes(agent)
    app.add_routes(
        (web.post if one.method == "post" else web.get)(one.path, getattr(routes, one.name))
        for one in operations
    )
    return app


@dataclass(frozen=True)
class Site:
    """Where routes are served, and what their callers must send."""

    address: Address
    token: str | None
    operations: tuple[Operation, ...]

    @classmethod
    def checked(
        cls, http: str, token: str | None, bundle: Path | None, operations: tuple[Operation, ...]
    ) -> Self:
        address = Address.parse(http, "--http")
        if bundle and not token:
            token = _token_in(bundle)
        if not address.is_loopback and not token:
            raise InputError(
                f"{address} is beyond loopback, where anyone could call. "
                "Set A2C_UCB_TOKEN or --token"
            )
        return cls(address, token, operations)

    @asynccontextmanager
    async def serving(self, agent: LiveAgent) -> AsyncIterator[None]:
        app = application(agent, self.token, self.operations)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=2)
        await runner.setup()
        try:
            with listening_host(self.address, "--http") as host:
                await web.TCPSite(runner, host, self.address.port).start()
            log.info("serving at http://%s", self.address)
            yield
        finally:
            await runner.cleanup()


@contextmanager
def listening_host(address: Address, option: str) -> Iterator[str | None]:
    """The host as asyncio takes it, for a block that begins to listen."""
    try:
        yield None if address.host == EVERYWHERE else address.host
    except OSError as error:
        raise RunError(
            f"cannot serve at {address}: {error.strerror or error}. Give another {option}"
        ) from None


def serve_until_signal(*services: AbstractAsyncContextManager[None]) -> None:
    """Until a signal comes. They stop in reverse order, and a second signal hurries that."""

    async def serve() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.current_task()
        assert task is not None
        for number in stop_signals():
            loop.add_signal_handler(number, task.cancel)
        async with AsyncExitStack() as stack:
            for service in services:
                await stack.enter_async_context(service)
            await loop.create_future()

    # Requests leave cycles behind, with their buffers.
    collector.restore()
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    with suppress(asyncio.CancelledError):
        asyncio.run(serve())


def _token_in(folder: Path) -> str | None:
    try:
        return (folder / TOKEN).read_text("utf-8-sig", errors="replace").strip()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"cannot read {folder / TOKEN}: {error.strerror}") from None


def _is_our_fault(record: logging.LogRecord) -> bool:
    """aiohttp would log a traceback for a malformed request, which has had its 400."""
    fault = record.exc_info and record.exc_info[1]
    return not isinstance(fault, HttpProcessingError | web.RequestPayloadError)
