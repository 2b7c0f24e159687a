"""`bare_proxy.py PORT SERVER_PORT`: the least that a proxy on aiohttp can do."""

import asyncio
import sys

import aiohttp
from aiohttp import web


async def main(port: int, server: int) -> None:
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:

        async def forward(request: web.BaseRequest) -> web.Response:
            url, body = f"http://127.0.0.1:{server}{request.raw_path}", await request.read()
            asked = session.request(request.method, url, headers=request.headers, data=body or None)
            async with asked as answer:
                body = await answer.read()
                return web.Response(status=answer.status, headers=answer.headers, body=body)

        handler = web.Server(forward, access_log=None)
        listener = await asyncio.get_running_loop().create_server(handler, "127.0.0.1", port)
        await listener.serve_forever()


if __name__ == "__main__":
    asyncio.run(main(*map(int, sys.argv[1:])))
