"""A connection that we make to one peer. It mends itself, and can say why it is down."""

import itertools
import logging

import zmq

from ..base.checks.errors import RunError
from ..base.system.threads import start_thread
from .address import Address
from .bundle import Bundle, Identity
from .sockets import Bounds, Context, Monitor, Socket, new_socket, receive_frame, send_frame

log = logging.getLogger(__name__)

_NOBLOCK = int(zmq.NOBLOCK)
# libzmq gives up for good after some failures, so a link that stays down gets a new socket.
_PATIENCE = 2.0
_HANDSHAKE_PATIENCE = 15.0
_GARBLED = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_EVENTS = (
    zmq.EVENT_CONNECTED
    | zmq.EVENT_CONNECT_RETRIED
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | _GARBLED
)
_serials = itertools.count()


class Link:
    """A PUSH to an agent; a DEALER, which is answered, to the other roles."""

    def __init__(
        self, context: Context, bundle: Bundle, peer: Identity, bounds: Bounds, now: float
    ) -> None:
        self.peer, self._number, self.answered = peer, peer.number, peer.number < 0
        self.problem = ""
        # The problems that earlier links to this address have logged.
        self.logged: list[str] = []
        # Whether the first attempt to connect has yet to succeed or fail.
        self.untried = True
        self._context, self._bundle, self._bounds = context, bundle, bounds
        self._address = Address.parse(peer.address)
        self.up = False
        self._attempts = self._garbled = 0
        self._renew_at = now + _PATIENCE
        self.socket, self.monitor = self._new_socket()
        self._dial()

    def _new_socket(self) -> tuple[Socket, Monitor]:
        socket = new_socket(self._context, zmq.DEALER if self.answered else zmq.PUSH, self._bounds)
        socket.setsockopt(zmq.CURVE_SERVERKEY, self.peer.public_key.encode())
        socket.setsockopt(zmq.CURVE_PUBLICKEY, self._bundle.manifest.me.public_key.encode())
        socket.setsockopt(zmq.CURVE_SECRETKEY, self._bundle.secret_key)
        try:
            return socket, Monitor(self._context, socket, _EVENTS, f"link-{next(_serials)}")
        except zmq.ZMQError:
            socket.close()
            raise

    def _renew(self) -> None:
        """The old socket stays if no new one can be had, as when descriptors have run out."""
        try:
            fresh = self._new_socket()
        except zmq.ZMQError as error:
            self._complain(f"cannot make a socket: {error}")
            return
        self.close(0)
        self.socket, self.monitor = fresh
        self._dial()

    def _dial(self) -> None:
        # libzmq dials a failed address again and again, and none of that may put off the renewal.
        self._has_failed = False
        # While a name is looked up, the list that its addresses will be put in.
        self._lookup: list[list[Address]] | None = None
        if self._address.is_literal:
            self._connect(self._address)
        else:
            # libzmq would look the name up in silence, and stall every link while it did.
            answer: list[list[Address]] = []
            try:
                start_thread(self._look_up, answer)
            except RunError:
                answer.append([])
            self._lookup = answer

    def _look_up(self, answer: list[list[Address]]) -> None:
        try:
            answer.append(self._address.resolve())
        except OSError:
            answer.append([])

    def _connect(self, address: Address) -> None:
        self.socket.setsockopt(zmq.IPV6, address.is_ipv6)
        self.socket.connect(f"tcp://{address}")

    def send(self, data: bytes) -> None:
        """Never blocks. What cannot be queued is lost, and the protocol sends it again."""
        try:
            send_frame(self.socket, data, _NOBLOCK)
        except zmq.Again:
            return

    def receive(self, flags: int) -> tuple[int, bytes]:
        return self._number, receive_frame(self.socket, flags)

    def tend(self, now: float) -> bool:
        """Returns whether a connection has been made since the last call."""
        events = list(self.monitor.events())
        for event in events:
            self._note(event, now)
        if self._lookup:
            (found,), self._lookup = self._lookup, None
            self._renew_at = now + _PATIENCE
            if found:
                self._connect(found[self._attempts % len(found)])
            else:
                self.untried = False
                self._complain(f"the name '{self._address.host}' does not resolve")
        if self._lookup is None and not self.up and now > self._renew_at:
            self._attempts += 1
            self._renew_at = now + _PATIENCE
            self._renew()
        return zmq.EVENT_HANDSHAKE_SUCCEEDED in events

    def _note(self, event: int, now: float) -> None:
        if event != zmq.EVENT_CONNECTED:
            self.untried = False
        if event == zmq.EVENT_CONNECTED:
            if not self._has_failed:
                self._renew_at = now + _HANDSHAKE_PATIENCE
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.up, self._has_failed, self._garbled, self.problem = True, False, 0, ""
        elif event == zmq.EVENT_DISCONNECTED:
            if not self._has_failed:
                self._renew_at = now + _PATIENCE
            self._has_failed, self.up = not self.up, False
        elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            self._complain(
                "it refuses this role's key: wrong key, or another deployment's bundle or revision"
            )
        elif event & _GARBLED:
            # Once may be a peer that died in the handshake.
            self._garbled += 1
            if self._garbled >= 3:
                self._complain(
                    "the handshake keeps failing: what listens there has another key, so the two "
                    "have different secrets, or one bundle is probably from another deployment or "
                    "revision"
                )

    def _complain(self, problem: str) -> None:
        if problem != self.problem and problem not in self.logged:
            log.warning("cannot reach %s at %s: %s", self.peer.label, self.peer.address, problem)
        self.problem = problem

    def close(self, linger: int) -> None:
        self.monitor.close()
        self.socket.close(linger if self.up else 0)
