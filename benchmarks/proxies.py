"""Starting our proxy and its rivals, as Debian's packages `haproxy` and `nginx-light` have them."""

import os
import shutil
import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.helpers import COMMAND, Process, Processes, wait_until

TIMEOUT = 15
_HAPROXY = """
global
  nbthread 1
  maxconn 2000
defaults
  mode http
  timeout connect 5s
  timeout client 60s
  timeout server {timeout}s
  http-reuse always
  retry-on all-retryable-errors
  option redispatch 1
listen service
  bind 127.0.0.1:{port}
  balance leastconn
{servers}
"""
_NGINX = """
daemon off; master_process off; pid {name}.pid; error_log stderr;
events {{ worker_connections 2000; }}
http {{
  access_log off;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .;
  scgi_temp_path .;
  upstream service {{ least_conn; keepalive 64; {servers} }}
  server {{ listen 127.0.0.1:{port}; keepalive_requests 1000000; location / {{ {action} }} }}
}}
"""
_FORWARD = f"""proxy_pass http://service; proxy_http_version 1.1; proxy_set_header Connection "";
  proxy_read_timeout {TIMEOUT}s; proxy_next_upstream error timeout http_503;"""


def program(name: str) -> str:
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return found or sys.exit(f"this benchmark needs {name}: apt install haproxy nginx-light wrk")


class Proxies:
    """Each method starts one on loopback, and returns its port."""

    def __init__(self, folder: Path, held: ExitStack) -> None:
        self.folder, self._processes, self._held = folder, Processes(folder), held
        self.on_port: dict[int, Process] = {}
        held.callback(self._processes.end)

    def ours(self, *arguments: object) -> int:
        port = self.port()
        return self._start(port, COMMAND, "proxy", *arguments, "--listen", f"127.0.0.1:{port}")

    def from_urls(self, servers: Sequence[int], *options: object) -> int:
        return self.ours(*(f"--server=http://127.0.0.1:{one}" for one in servers), *options)

    def bare(self, server: int) -> int:
        script = Path(__file__).with_name("bare_proxy.py")
        return self._start(port := self.port(), sys.executable, script, port, server)

    def haproxy(self, servers: Sequence[int]) -> int:
        lines = "\n".join(f"  server s{server} 127.0.0.1:{server}" for server in servers)
        path = self.folder / f"{(port := self.port())}.cfg"
        path.write_text(_HAPROXY.format(port=port, servers=lines, timeout=TIMEOUT))
        return self._start(port, program("haproxy"), "-db", "-f", path)

    def nginx(
        self, servers: Sequence[int], action: str = _FORWARD, weights: Sequence[int] = ()
    ) -> int:
        weighted = zip(servers, weights or [1] * len(servers), strict=True)
        lines = " ".join(f"server 127.0.0.1:{one} weight={weight};" for one, weight in weighted)
        path = self.folder / f"{(port := self.port())}.conf"
        path.write_text(_NGINX.format(name=port, port=port, servers=lines, action=action))
        return self._start(port, program("nginx"), "-e", "stderr", "-p", self.folder, "-c", path)

    def await_all(self) -> None:
        for port, process in self.on_port.items():

            def listens(port: int = port, process: Process = process) -> bool:
                assert process.poll() is None, process.said
                with socket.socket() as caller:
                    return not caller.connect_ex(("127.0.0.1", port))

            wait_until(listens, f"port {port}")

    def port(self) -> int:
        """A socket that is bound and does not listen keeps it from being given out again."""
        holder = self._held.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]

    def _start(self, port: int, command: str, *arguments: object) -> int:
        self.on_port[port] = self._processes.start(*arguments, program=command)
        return port


@contextmanager
def proxies_in(folder: Path) -> Iterator[Proxies]:
    with ExitStack() as held:
        yield Proxies(folder, held)
