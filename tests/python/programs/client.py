"""client.py leaky|cut: an aiohttp client whose uploads all fail, since its port takes no connections."""
import asyncio
import gc
import socket
import sys

import aiohttp


async def upload(session, url):
    body = bytes(range(256)) * 2000
    try:
        await session.post(url, data=body)
    except aiohttp.ClientError as error:
        if sys.argv[1] == "cut":
            error.__traceback__ = None


async def main():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        async with aiohttp.ClientSession() as session:
            for _ in range(20):
                await upload(session, f"http://127.0.0.1:{unused.getsockname()[1]}/")
            print("ready", flush=True)
            sys.stdin.readline()


gc.collect()
gc.disable()
asyncio.run(main())
