"""A role's one bound socket. Only the keys in its bundle get past the CURVE handshake."""

import errno
import socket as tcp

import zmq
from zmq.utils import z85

from ..base.checks.errors import RunError
from ..base.system.threads import start_thread
from .address import EVERYWHERE, Address
from .bundle import Bundle
from .sockets import Bounds, Context, Monitor, Socket, new_socket, receive_frame, send_frame

_DOMAIN = b"a2c-ucb"
_MORE = int(zmq.SNDMORE)
REFUSALS: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "connection with a key that is not let in here",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: (
        "connection with no key, with another secret, or from another deployment"
    ),
}


def _answer_zap(socket: Socket, users: dict[bytes, bytes]) -> None:
    """Tell libzmq which peer a key belongs to, until the context ends."""
    with socket:
        while True:
            try:
                request = socket.recv_multipart()
                user = users.get(request[-1]) if request[5] == b"CURVE" else None
                verdict = b"400" if user is None else b"200"
                socket.send_multipart([*request[:2], verdict, b"", user or b"", b""])
            except zmq.ContextTerminated:
                return


class Listener:
    """A PULL for an agent; a ROUTER, which can answer, for the other roles."""

    def __init__(self, context: Context, bundle: Bundle, bounds: Bounds) -> None:
        manifest = bundle.manifest
        users = {z85.decode(p.public_key): str(p.number).encode() for p in manifest.accepts}
        zap = context.socket(zmq.REP)
        zap.setsockopt(zmq.LINGER, 0)
        zap.bind("inproc://zeromq.zap.01")
        try:
            start_thread(_answer_zap, zap, users)
        except RunError:
            zap.close()
            raise

        self._answers = manifest.role != "agent"
        self._routes: dict[int, bytes] = {}
        self.socket = new_socket(context, zmq.ROUTER if self._answers else zmq.PULL, bounds)
        self.socket.setsockopt(zmq.CURVE_SERVER, 1)
        self.socket.setsockopt(zmq.CURVE_SECRETKEY, bundle.secret_key)
        # With a domain enforced, no answer from the handler means no entry.
        self.socket.setsockopt(zmq.ZAP_DOMAIN, _DOMAIN)
        self.socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)
        self.monitor = Monitor(context, self.socket, sum(REFUSALS), "listener")
        try:
            self._bind(bundle.bind, manifest.me.label)
        except RunError:
            self.close(0)
            raise

    def _bind(self, address: Address, label: str) -> None:
        failure = f"{label} cannot listen at {address}"
        if address.host == EVERYWHERE:
            address = Address("::" if tcp.has_dualstack_ipv6() else "0.0.0.0", address.port)
        try:
            address = address.resolve()[0]
        except OSError:
            raise RunError(f"{failure}: the name '{address.host}' does not resolve") from None
        self.socket.setsockopt(zmq.IPV6, address.is_ipv6)
        try:
            self.socket.bind(f"tcp://{address}")
        except zmq.ZMQError as error:
            if error.errno == errno.EADDRINUSE:
                raise RunError(
                    f"{failure}: port {address.port} is already in use. Either {label} is "
                    "started twice, or another program has the port"
                ) from None
            raise RunError(
                f"{failure}: {zmq.strerror(error.errno or 0)}. If others reach this host through "
                f"NAT, listen at '*:{address.port}': with --bind for a bundle, or else with "
                "--gossip and --advertise"
            ) from None

    def receive(self, flags: int) -> tuple[int, bytes]:
        """The authenticated sender and one payload. Raises zmq.Again if none comes in time."""
        route = receive_frame(self.socket, flags) if self._answers else b""
        frame = receive_frame(self.socket, flags, False)
        sender = int(frame.get("User-Id"))
        self._routes[sender] = route
        if frame.more:
            # No message has several frames. An empty payload gets it counted as malformed.
            self.socket.recv_multipart()
            return sender, b""
        return sender, frame.bytes

    def send(self, peer: int, data: bytes) -> None:
        """Answer along the connection on which the peer last spoke."""
        if route := self._routes.get(peer):
            send_frame(self.socket, route, _MORE)
            send_frame(self.socket, data)

    def refusals(self) -> list[str]:
        return [REFUSALS[event] for event in self.monitor.events()]

    def close(self, linger: int) -> None:
        self.monitor.close()
        self.socket.close(linger)
