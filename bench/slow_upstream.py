"""An RPP server that takes a while over each call: PORT SECONDS WORKERS.

Every name is free, and every create finds its name taken. A call waits for one of the workers, and
is served even if its client has gone. `GET /served` gives the time that each check has taken.
"""

import asyncio
import contextlib
import json
import re
import sys
import time

FREE = b"HTTP/1.1 200 OK\r\nRPP-Code: 01000\r\nContent-Length: 2\r\n\r\n{}"
TAKEN = b"HTTP/1.1 409 Conflict\r\nRPP-Code: 02302\r\nContent-Length: 0\r\n\r\n"


async def serve(port: int, delay: float, workers: int) -> None:
    free_workers = asyncio.Semaphore(workers)
    checks: list[float] = []

    async def reply_to(head: bytes) -> bytes:
        began = time.monotonic()
        # A request for the figures waits too, so that it sees all the calls before it.
        async with free_workers:
            await asyncio.sleep(delay)
        if head.startswith(b"GET /served"):
            body = json.dumps(checks).encode()
            return b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (
                len(body),
                body,
            )
        if b"/availability" in head:
            checks.append(time.monotonic() - began)
        return TAKEN if head.startswith(b"POST") else FREE

    async def answer(
        reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError):
            while head := await reader.readuntil(b"\r\n\r\n"):
                if length := re.search(rb"(?i)content-length: (\d+)", head):
                    await reader.readexactly(int(length[1]))
                writer.write(await reply_to(head))
        writer.close()

    server = await asyncio.start_server(answer, "127.0.0.1", port, backlog=1024)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(serve(int(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])))
