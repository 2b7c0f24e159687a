"""Real HTTP servers whose answers a test scripts, and a real proxy in front of them."""

import socket
import ssl
import struct
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import trustme

from tests.helpers import PATIENCE, free_ports, wait_until

CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
EVENTS = CHUNKED.replace(b"OK\r\n", b"OK\r\nContent-Type: text/event-stream\r\n")


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


class Seen(BaseHTTPRequestHandler):
    """One connection. Its server keeps a copy for each request."""

    protocol_version, wbufsize, disable_nagle_algorithm = "HTTP/1.1", 0, True

    def __getattr__(self, name):
        if not name.startswith("do_"):
            raise AttributeError(name)
        return self._serve

    def _serve(self):
        self.body, self.target = None, self.requestline.split()[1]
        seen = object.__new__(Seen)
        vars(seen).update(vars(self))
        self.server.seen.append(seen)
        self.server.act(seen)

    def handle(self):
        with suppress(OSError, ValueError):
            super().handle()

    def pieces(self):
        if self.headers["Transfer-Encoding"]:
            while size := int(self.rfile.readline(), 16):
                yield self.rfile.read(size + 2)[:-2]
            self.rfile.readline()
        left = int(self.headers["Content-Length"] or 0)
        while left and (piece := self.rfile.read1(min(left, 2**20))):
            left -= len(piece)
            yield piece

    def answer(self, status=200, body=b"done", headers=b""):
        self.body = b"".join(self.pieces())
        head = b"HTTP/1.1 %d X\r\n%sContent-Length: %d\r\n\r\n" % (status, headers, len(body))
        self.wfile.write(head + body * (self.command != "HEAD"))

    def hang(self):
        """Until the other side hangs up."""
        with suppress(OSError):
            self.rfile.read()
        self.server.hang_ups += 1

    def drop(self):
        self.body = b"".join(self.pieces())
        self.connection.shutdown(socket.SHUT_RDWR)

    def log_message(self, *_):
        pass


def answering(status):
    return lambda seen: seen.answer(status)


def breaking_off(seen):
    seen.wfile.write(CHUNKED + chunk(b"half"))
    seen.drop()


class Origin(ThreadingHTTPServer):
    """`act` is given each request, and may be changed at any time."""

    request_queue_size, block_on_close = 1024, False

    def __init__(self, act=Seen.answer, certificate=None, address=("127.0.0.1", 0)):
        super().__init__(address, Seen)
        self.act, self.seen, self.hang_ups = act, [], 0
        self.url = f"http{'s' * bool(certificate)}://{address[0]}:{self.server_port}"
        if certificate:
            certificate.configure_cert(context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
            self.socket = context.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def authority(folder):
    """A new certificate authority, and the file by which to trust it."""
    issuer = trustme.CA()
    issuer.cert_pem.write_to_path(folder / "ca.pem")
    return issuer, str(folder / "ca.pem")


class Proxy:
    """`limits` take the place of the proxy's own, so that a test need not wait for minutes."""

    def __init__(self, processes, servers, *options, limits=None, **how):
        self.port, http = free_ports(2)
        self.url, self.status_url = f"http://127.0.0.1:{self.port}", f"http://127.0.0.1:{http}"
        words = [word for one in servers for word in ("--server", getattr(one, "url", one))]
        words += "--listen", f"127.0.0.1:{self.port}", "--http", f"127.0.0.1:{http}", *options
        if limits:
            script = (
                "from a2c_ucb.agent.live.http.proxy import limits; from a2c_ucb.cli import main; "
                f"vars(limits).update({limits}); main()"
            )
            self.process = processes.start(
                "-c", script, "proxy", *words, program=sys.executable, **how
            )
        else:
            self.process = processes.start("proxy", *words, **how)
        self.process.wait_to_say("proxying at")

    def status(self):
        return httpx.get(f"{self.status_url}/status", timeout=PATIENCE, verify=False).json()

    def sum_of(self, field):
        return sum(arm[field] for arm in self.status()["arms"].values())

    def await_in_flight(self, count):
        wait_until(lambda: self.sum_of("in_flight") == count, f"{count} in flight", 30)

    def connect(self, data=b""):
        caller = socket.create_connection(("127.0.0.1", self.port), 30)
        caller.sendall(data)
        return caller

    def ask(self, line, headers=b"Host: x\r\n", body=b""):
        """All the bytes of the answer."""
        head = line + b" HTTP/1.1\r\n" + headers + b"Connection: close\r\n\r\n"
        with self.connect(head + body) as caller:
            return read_all(caller)


def read_all(caller):
    data = b""
    with suppress(ConnectionResetError):
        while piece := caller.recv(65536):
            data += piece
    return data


def read_until(caller, mark):
    data = b""
    while mark not in data:
        piece = caller.recv(65536)
        assert piece, data
        data += piece
    return data


def reset(connection):
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.close()
