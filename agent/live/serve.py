"""A live agent as JSON over HTTP, for programs in other languages."""

import dataclasses
import hmac
import json
import logging
import secrets
from collections import OrderedDict
from pathlib import Path
from typing import Self, TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from pydantic import StrictBool, StrictFloat, StrictInt, StrictStr, model_validator

from ...common.errors import InputError, RunError
from ...common.stored import Record
from ...wire.address import EVERYWHERE, Address
from .agent import Choice, LiveAgent, condition_of
from .metrics import Metrics

log = logging.getLogger(__name__)

# Choices may never be reported, so the oldest are forgotten.
MOST_OUTSTANDING = 200_000
_Body = TypeVar("_Body", bound=Record)


class _Choose(Record):
    available: list[StrictStr | StrictInt] | None = None


class _Report(Record):
    id: StrictStr
    reward: StrictFloat | None = None
    failed: StrictBool = False

    @model_validator(mode="after")
    def _one_outcome(self) -> Self:
        if self.failed == (self.reward is not None):
            raise ValueError('give either a "reward" or "failed": true')
        return self


def _error(status: int, cause: str) -> web.Response:
    return web.json_response({"error": cause}, status=status)


async def _body(request: web.Request, kind: type[_Body]) -> _Body:
    try:
        data = json.loads(await request.read() or b"{}")
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not JSON: {error}") from None
    return kind.checked(data, "the body")


class _Routes:
    def __init__(self, agent: LiveAgent, token: str | None) -> None:
        self._agent, self._token = agent, token
        self._outstanding: OrderedDict[str, Choice] = OrderedDict()
        self._registry = CollectorRegistry()
        self._registry.register(Metrics(agent))

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._token:
            # Any web page can make a browser call loopback, by its address or a borrowed name.
            if "Origin" in request.headers or not Address(request.url.host or "", 0).is_loopback:
                return _error(403, "without a token, only programs on this host may call")
        elif request.path != "/health":
            given = request.headers.get("Authorization", "").encode(errors="replace")
            if not hmac.compare_digest(given, f"Bearer {self._token}".encode()):
                return _error(401, "send the header 'Authorization: Bearer TOKEN'")
        try:
            return await handler(request)
        except InputError as error:
            return _error(400, str(error))
        except web.HTTPClientError as error:
            return _error(error.status, error.reason)

    async def choose(self, request: web.Request) -> web.Response:
        choice = self._agent.choose((await _body(request, _Choose)).available)
        key = secrets.token_hex(12)
        self._outstanding[key] = choice
        if len(self._outstanding) > MOST_OUTSTANDING:
            self._outstanding.popitem(last=False)
        return web.json_response({"id": key, "arm": choice.arm})

    async def report(self, request: web.Request) -> web.Response:
        body = await _body(request, _Report)
        choice = self._outstanding.get(body.id)
        if choice is None:
            return _error(
                409, "no such choice: already reported, too old, or from before a restart"
            )
        if body.reward is None:
            self._agent.fail(choice)
        else:
            self._agent.report(choice, body.reward)
        del self._outstanding[body.id]
        return web.json_response({})

    async def estimates(self, _: web.Request) -> web.Response:
        estimates = self._agent.estimates().items()
        return web.json_response({arm: dataclasses.asdict(one) for arm, one in estimates})

    async def health(self, _: web.Request) -> web.Response:
        trouble = condition_of(self._agent).trouble
        return _error(503, trouble) if trouble else web.json_response({"status": "ok"})

    async def metrics(self, _: web.Request) -> web.Response:
        headers = {"Content-Type": CONTENT_TYPE_LATEST}
        return web.Response(body=generate_latest(self._registry), headers=headers)


def serve_agent(
    folder: Path, http: str, token: str | None, bind: str | None, state: Path | None
) -> None:
    address = Address.parse(http, "--http")
    if not address.is_loopback and not token:
        raise InputError(
            f"{address} is beyond loopback, where anyone could report. Set A2C_UCB_TOKEN or --token"
        )
    with LiveAgent.open(folder, bind=bind, state=state) as agent:
        routes = _Routes(agent, token)
        app = web.Application(middlewares=[routes.guard])
        app.add_routes(web.post(f"/{h.__name__}", h) for h in (routes.choose, routes.report))
        reads = routes.estimates, routes.health, routes.metrics
        app.add_routes(web.get(f"/{h.__name__}", h) for h in reads)
        try:
            web.run_app(
                app,
                host=None if address.host == EVERYWHERE else address.host,
                port=address.port,
                access_log=None,
                shutdown_timeout=2,
                print=lambda _: log.info("serving at http://%s", address),
            )
        except OSError as error:
            raise RunError(
                f"cannot serve at {address}: {error.strerror}. Give another --http"
            ) from None
