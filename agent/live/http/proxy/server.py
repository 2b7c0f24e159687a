"""The proxy's listening side: its callers' connections, and letting them finish at the end."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import aiohttp
from aiohttp import web

from .....base.checks.limits import take_all_files
from .....wire.address import Address
from ...agent import LiveAgent
from ..serve import listening_host
from . import limits
from .exchange import Exchange
from .heads import Refusal
from .verbatim import PARSING, new_pool
from .watchdog import patrol

log = logging.getLogger(__name__)

_FULL = (
    b"HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Type: text/plain\r\n\r\n"
    b"a2c-ucb proxy: too many connections\n"
)


class ProxyServer(web.Server):
    def __init__(self, agent: LiveAgent, pool: aiohttp.BaseConnector, timeout: float) -> None:
        super().__init__(
            self._handle,
            handler_cancellation=True,
            keepalive_timeout=limits.CALLER_IDLE,
            access_log=None,
            **PARSING,
        )
        self._agent, self._pool, self._timeout = agent, pool, timeout
        # A caller needs one descriptor, its server another, and idle connections the rest.
        self.most_connections = take_all_files(4 * limits.CONNECTIONS) // 4
        self._busy: set[web.RequestHandler] = set()
        self._is_draining = self._was_full = False

    def connection_made(self, handler: web.RequestHandler, transport: asyncio.Transport) -> None:
        super().connection_made(handler, transport)
        if len(self.connections) > self.most_connections:
            if not self._was_full:
                log.warning("callers beyond %d are turned away with 503", self.most_connections)
            self._was_full = True
            transport.write(_FULL)
            handler.force_close()
        elif hasattr(socket, "TCP_USER_TIMEOUT"):
            # Or a caller that never reads the last of an answer would keep its connection.
            option = socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(1000 * limits.CALLER_IDLE)
            transport.get_extra_info("socket").setsockopt(*option)

    async def drain(self) -> None:
        """aiohttp's own shutdown stops reading, and so would stall every upload."""
        self._is_draining = True
        # A caller that has just connected may be about to send its request.
        await asyncio.sleep(limits.LAST_CALL)
        for connection in set(self.connections) - self._busy:
            connection.force_close()
        if self._busy:
            log.info("stopping, with up to %g s for %d in flight", limits.DRAIN, len(self._busy))
        try:
            async with asyncio.timeout(limits.DRAIN):
                while self.connections:
                    await asyncio.sleep(0.02)
        except TimeoutError:
            log.warning("gave up waiting for callers: %d cut off", len(self.connections))
        finally:
            for connection in self.connections:
                if connection.transport:
                    connection.transport.abort()
            await self.shutdown(1)

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        self._busy.add(connection := request.protocol)
        try:
            exchange = Exchange(request, self._timeout, lambda: self._is_draining)
            return await exchange.forward(self._agent, self._pool)
        except Refusal as refusal:
            response = web.Response(status=refusal.status, text=f"a2c-ucb proxy: {refusal}\n")
            # What follows on the connection may be the rest of a body, or another protocol.
            response.force_close()
            return response
        finally:
            self._busy.remove(connection)
            if self._is_draining:
                connection.close()


@asynccontextmanager
async def proxying(agent: LiveAgent, address: Address, timeout: float) -> AsyncIterator[None]:
    async with new_pool() as pool:
        server, loop = ProxyServer(agent, pool, timeout), asyncio.get_running_loop()
        with listening_host(address, "--listen") as host:
            listener = await loop.create_server(server, host, address.port, backlog=1024)
        log.info("proxying at http://%s", address)
        patrolling = asyncio.create_task(patrol())
        try:
            yield
        finally:
            listener.close()
            await server.drain()
            patrolling.cancel()
