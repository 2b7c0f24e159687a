"""A TCP proxy on loopback that can reset, cut, delay, or lose whole ZeroMQ messages."""

import asyncio
import contextlib
import random
import socket
import struct
import threading

_GREETING = 64


class Proxy:
    def __init__(self, ports, loss=0.0, delay=0.0, seed=0):
        """`ports` maps each port to listen at to the port behind it."""
        self.loss, self.delay, self.cut = loss, delay, set()
        self.lost = self.passed = self.bytes = self.resets = 0
        self._random, self._ports, self._connections = random.Random(seed), ports, set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self._servers = [self._call(self._listen(*pair)) for pair in self._ports.items()]
        return self

    def __exit__(self, *_):
        self._call(self._close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(30)
        self._loop.close()

    def reset(self):
        self._call(self._reset())

    def _call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(30)

    async def _close(self):
        for server in self._servers:
            server.close()
        await self._reset()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        if others:
            await asyncio.wait(others, timeout=5)

    async def _reset(self):
        for writer in list(self._connections):
            with contextlib.suppress(OSError):
                abrupt = struct.pack("ii", 1, 0)
                writer.get_extra_info("socket").setsockopt(
                    socket.SOL_SOCKET, socket.SO_LINGER, abrupt
                )
            writer.transport.abort()
            self.resets += 1

    async def _listen(self, front, back):
        async def connect(reader, writer):
            try:
                far_reader, far_writer = await asyncio.open_connection("127.0.0.1", back)
            except OSError:
                writer.close()
                return
            self._connections |= {writer, far_writer}
            await asyncio.gather(
                self._pump(reader, far_writer, (front, "in")),
                self._pump(far_reader, writer, (front, "out")),
            )
            self._connections -= {writer, far_writer}

        return await asyncio.start_server(connect, "127.0.0.1", front)

    async def _pump(self, reader, writer, direction):
        def later(action, *data):
            self._loop.call_later(self.delay, action, *data) if self.delay else action(*data)

        def write(data):
            if not writer.is_closing():
                writer.write(data)

        with contextlib.suppress(OSError, asyncio.IncompleteReadError):
            # The two ends exchange the greeting piece by piece.
            for _ in range(_GREETING):
                write(await reader.readexactly(1))
            while True:
                flags = await reader.readexactly(1)
                size = await reader.readexactly(8 if flags[0] & 2 else 1)
                body = await reader.readexactly(int.from_bytes(size))
                is_message = body.startswith(b"\x07MESSAGE")
                if is_message and (direction in self.cut or self._random.random() < self.loss):
                    self.lost += 1
                else:
                    self.passed += is_message
                    self.bytes += len(flags + size + body)
                    later(write, flags + size + body)
        later(writer.close)
