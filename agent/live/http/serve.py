"""A live agent as JSON over HTTP, for programs in other languages."""

import logging
from pathlib import Path

from aiohttp import web
from aiohttp.http import HttpProcessingError

from ....base.checks.errors import InputError, RunError
from ....wire.address import EVERYWHERE, Address
from ....wire.bundle import TOKEN
from ..agent import LiveAgent
from .guard import Guard
from .openapi import OPERATIONS
from .routes import Routes

log = logging.getLogger(__name__)


def application(agent: LiveAgent, token: str | None) -> web.Application:
    app, routes = web.Application(middlewares=[Guard(token).check]), Routes(agent)
    app.add_routes(
        (web.post if one.method == "post" else web.get)(one.path, getattr(routes, one.name))
        for one in OPERATIONS
    )
    return app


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


def serve_agent(
    folder: Path, http: str, token: str | None, bind: str | None, state: Path | None
) -> None:
    address, token = Address.parse(http, "--http"), token or _token_in(folder)
    if not address.is_loopback and not token:
        raise InputError(
            f"{address} is beyond loopback, where anyone could report. Set A2C_UCB_TOKEN or --token"
        )
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    with LiveAgent.open(folder, bind=bind, state=state) as agent:
        try:
            web.run_app(
                application(agent, token),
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
