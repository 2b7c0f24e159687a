"""`proxy`."""

import logging
import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..base.checks.errors import InputError
from . import options as o

log = logging.getLogger(__name__)


def proxy(
    bundle: Annotated[
        Path | None,
        Argument(metavar="[BUNDLE]", help="In place of --server: a member of a deployed fleet."),
    ] = None,
    servers: Annotated[
        list[str] | None,
        Option(
            "--server",
            metavar="URL",
            help="A server, or dns+http://NAME:PORT for all of a name; repeat for each.",
        ),
    ] = None,
    listen: Annotated[
        str, Option(metavar="HOST:PORT", help="Where callers send their requests.")
    ] = "127.0.0.1:8080",
    timeout: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="A server that is silent this long has failed; by default 15, or BUNDLE's worst.",
        ),
    ] = None,
    http: Annotated[
        str | None,
        Option(metavar="HOST:PORT", help="Serve the status page, /health and /metrics here."),
    ] = None,
    token: o.Token = None,
    secret: Annotated[
        Path | None,
        Option(metavar="FILE", help="To join a fleet: the secret that all members have."),
    ] = None,
    gossip: Annotated[
        str | None,
        Option(metavar="HOST:PORT", help="To join a fleet: listen for its members here."),
    ] = None,
    join: Annotated[
        list[str] | None,
        Option(metavar="HOST:PORT", help="Any member of the fleet; may be repeated."),
    ] = None,
    name: Annotated[str | None, Option(help="This member's name in the fleet's status.")] = None,
    advertise: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Where others reach it, if not at --gossip.")
    ] = None,
    bind: Annotated[
        str | None, Option(metavar="HOST:PORT", help="With BUNDLE: listen for neighbours here.")
    ] = None,
    state: Annotated[
        Path | None, Option(metavar="DIR", help="With BUNDLE: keep the totals here.")
    ] = None,
) -> None:
    """Be a reverse proxy that sends each HTTP request where it is expected to end soonest."""
    from ..agent import LiveAgent
    from ..agent.live.choosing.spec import USUAL_TIMEOUT, checked_timeout
    from ..agent.live.http.call import timeout_of
    from ..wire.address import Address

    with o.serve_extra("proxy"):
        from ..agent.live.http.proxy.server import proxying
        from ..agent.live.http.serve import STATUS_ONLY, Site, serve_until_signal

    if bundle and servers:
        raise InputError(f"give either --server or a bundle. '{bundle}' has no --server before it")
    if not servers and (not bundle or re.match(r"[\w+]*https?:/", str(bundle))):
        raise InputError("give each server as --server URL, such as --server http://10.0.0.5:8000")
    if servers and (bind or state):
        raise InputError("--bind and --state are for a bundle. Callers' address is --listen")
    if bundle and (secret or gossip or join or name or advertise):
        raise InputError(
            "a bundle has its own fleet and name. To join one by a secret, give --server"
        )
    if token and not http:
        log.warning("a token guards only --http. Anyone who can reach --listen is let in")
    address = Address.parse(listen, "--listen")
    site = Site.checked(http, token, bundle, STATUS_ONLY) if http else None
    timeout = None if timeout is None else checked_timeout(timeout)
    with (
        LiveAgent.open(bundle, bind=bind, state=state)
        if bundle
        else LiveAgent.start(
            servers or (),
            timeout=timeout or USUAL_TIMEOUT,
            secret=secret,
            gossip=gossip,
            join=join,
            name=name,
            advertise=advertise,
        )
    ) as agent:
        agents_own = timeout_of(agent)
        status = [site.serving(agent)] if site else []
        serve_until_signal(*status, proxying(agent, address, timeout or agents_own))
