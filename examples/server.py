"""`python server.py PORT SECONDS` answers each request with its port, after that many seconds."""

import sys
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

port, seconds = int(sys.argv[1]), float(sys.argv[2])


class Job(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        time.sleep(seconds)
        self.send_response_only(200)
        self.end_headers()
        self.wfile.write(f"{port}\n".encode())


ThreadingHTTPServer(("127.0.0.1", port), Job).serve_forever()
