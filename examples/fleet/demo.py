"""`serve` is a server with two workers, and `call` sends it requests through the devices."""

import http.client
import random
import select
import signal
import socket
import sys
import threading
import time
from collections import Counter
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

workers = threading.Semaphore(2)
answers: list[str] = []


class Job(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        with workers:
            time.sleep(random.uniform(0.1, 0.3))
        self.send_response_only(200)
        self.end_headers()
        self.wfile.write(socket.gethostname().encode())


def get() -> str:
    """The name of the server that answered."""
    try:
        with closing(http.client.HTTPConnection("devices", 8080, timeout=30)) as device:
            device.request("GET", "/")
            answer = device.getresponse()
            text = answer.read().decode()
    except (OSError, http.client.HTTPException) as error:
        return f"FAILED: {error!r}"
    return text if answer.status == 200 else f"FAILED: {text}"


def keep_calling() -> None:
    while True:
        answers.append(get())


def call() -> None:
    while (first := get()).startswith("FAILED"):
        print(f"waiting for a device and a server ({first[8:].strip()})", flush=True)
        time.sleep(1)
    for _ in range(12):
        threading.Thread(target=keep_calling, daemon=True).start()
    while True:
        time.sleep(1)
        print(dict(Counter(answers.pop() for _ in range(len(answers)))), flush=True)


class Server(ThreadingHTTPServer):
    request_queue_size, daemon_threads, timeout = 128, False, 0.05


def serve() -> None:
    """On SIGTERM it finishes its jobs, since a request is sent to three servers at most."""
    stopping = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    with Server(("", 8000), Job) as server:
        while not stopping.is_set():
            server.handle_request()
        # Closing the port would reset the connections that wait at it.
        while select.select([server], [], [], 0)[0]:
            server.handle_request()


if sys.argv[1:] == ["serve"]:
    serve()
else:
    call()
