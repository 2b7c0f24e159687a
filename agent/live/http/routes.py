"""What each HTTP route does."""

import asyncio
import base64
import hashlib
import json
import re
import secrets
from collections import OrderedDict
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import TypeVar

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from pydantic import TypeAdapter

from ....base.checks.errors import InputError
from ....base.storage.versioned import Record
from ..agent import LiveAgent
from ..choosing.chooser import Choice
from ..gossip.status import Status
from .condition import condition_of
from .metrics import Metrics
from .openapi import ChoiceRequest, Report, document

# Choices may never be reported, so the oldest are forgotten.
MOST_OUTSTANDING = 200_000
_BODY_PATIENCE = 10
_Body = TypeVar("_Body", bound=Record)


def error(status: int, cause: str) -> web.Response:
    return web.json_response({"error": cause}, status=status)


def page(status: int = 200) -> web.Response:
    """It holds nothing of the fleet. Its script asks for that, and for the token if need be."""
    text, policy = _page()
    headers = {"Content-Security-Policy": policy}
    return web.Response(text=text, status=status, content_type="text/html", headers=headers)


@cache
def _page() -> tuple[str, str]:
    """The page, and a policy that lets it run only its own script and call only this agent."""
    text = Path(__file__).with_name("page.html").read_text("utf-8")
    policy = "default-src 'none'; connect-src 'self'; img-src data:; frame-ancestors 'none'"
    for kind, source in re.findall(r"<(style|script)>(.*?)</\1>", text, re.DOTALL):
        digest = base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()
        policy += f"; {kind}-src 'sha256-{digest}'"
    return text, policy


async def _body(request: web.Request, kind: type[_Body]) -> _Body:
    try:
        # aiohttp would wait for ever, also for a deflated body that has come but is cut short.
        async with asyncio.timeout(_BODY_PATIENCE):
            data = json.loads(await request.read() or b"{}")
    except TimeoutError:
        raise InputError(f"the whole body did not arrive within {_BODY_PATIENCE} s") from None
    except ConnectionError:
        raise InputError("the caller hung up before the end of the body") from None
    except web.RequestPayloadError:
        raise InputError("the body is not encoded as its headers say") from None
    except (ValueError, RecursionError) as fault:
        raise InputError(f"the body is not JSON: {fault}") from None
    return kind.checked(data, "the body")


class Routes:
    def __init__(self, agent: LiveAgent) -> None:
        self._agent, self._as_json = agent, TypeAdapter(Status).dump_json
        self._outstanding: OrderedDict[str, Choice] = OrderedDict()
        self._registry = CollectorRegistry()
        self._registry.register(Metrics(agent))

    async def choose(self, request: web.Request) -> web.Response:
        choice = self._agent.choose((await _body(request, ChoiceRequest)).available)
        key = secrets.token_hex(12)
        self._outstanding[key] = choice
        if len(self._outstanding) > MOST_OUTSTANDING:
            self._outstanding.popitem(last=False)
        return web.json_response({"id": key, "arm": choice.arm})

    async def report(self, request: web.Request) -> web.Response:
        body = await _body(request, Report)
        choice = self._outstanding.get(body.id)
        if choice is None:
            return error(409, "no such choice: already reported, too old, or from before a restart")
        if body.cancelled:
            self._agent.cancel(choice)
        elif body.reward is None:
            self._agent.fail(choice)
        else:
            self._agent.report(choice, body.reward)
        del self._outstanding[body.id]
        return web.json_response({})

    async def estimates(self, _: web.Request) -> web.Response:
        estimates = self._agent.estimates().items()
        return web.json_response({arm: asdict(one) for arm, one in estimates})

    async def status(self, _: web.Request) -> web.Response:
        # A large fleet's takes long enough to hold up choices.
        body = await asyncio.to_thread(lambda: self._as_json(self._agent.status()))
        return web.json_response(body=body)

    async def page(self, _: web.Request) -> web.Response:
        return page()

    async def health(self, _: web.Request) -> web.Response:
        now = condition_of(self._agent)
        if now.trouble:
            return error(503, now.trouble)
        return web.json_response({"status": "ok", "cut_off": now.cut_off})

    async def metrics(self, _: web.Request) -> web.Response:
        headers = {"Content-Type": CONTENT_TYPE_LATEST}
        return web.Response(body=generate_latest(self._registry), headers=headers)

    async def openapi(self, _: web.Request) -> web.Response:
        return web.json_response(document())
