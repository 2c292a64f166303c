"""An RPP server on which every name is free, and every call takes a while: PORT SECONDS."""

import asyncio
import contextlib
import sys

REPLY = b"HTTP/1.1 200 OK\r\nRPP-Code: 01000\r\nContent-Length: 2\r\n\r\n{}"


async def serve(port: int, delay: float) -> None:
    async def answer(
        reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError):
            while await reader.readuntil(b"\r\n\r\n"):
                await asyncio.sleep(delay)
                writer.write(REPLY)
        writer.close()

    server = await asyncio.start_server(answer, "127.0.0.1", port)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(serve(int(sys.argv[1]), float(sys.argv[2])))
