"""Opening the ports, and the limits that all three share."""

import asyncio
import errno
import ipaddress
import re
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

from oszfm.errors import OszfmError

LOOPBACK = "127.0.0.1"
NEXT_PORTS = 20  # that are tried after a default one which is taken
MOST_CLIENTS = 16  # of each raw port
LONGEST_LINE = 1024  # bytes
# A web page can make a browser send HTTP or TLS to any port, with lines of the page's choice inside.
FROM_A_BROWSER = re.compile(rb"^\S+ \S+ HTTP/\d|^Host:|[\x00-\x08\x0e-\x1f]", re.IGNORECASE)

Handler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]


def is_loopback(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def listen(address: str, port: int, option: str, or_next: bool = False) -> socket.socket:
    """Port 0 is any that is free. `option` is the one that names this port."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    for number in range(port, port + 1 + NEXT_PORTS * or_next):
        try:
            return socket.create_server((address, number), family=family)
        except OSError as error:
            if error.errno not in (errno.EADDRINUSE, errno.EACCES):
                raise OszfmError(
                    f"cannot listen on {address!r}; give --bind one of this computer's addresses, or 0.0.0.0"
                ) from None
    raise OszfmError(f"port {port} is taken or not allowed; name another with {option}, or 0 for any")


async def read_line(reader: asyncio.StreamReader) -> str | None:
    """None if the client has finished, or is to be dropped."""
    try:
        line = await reader.readline()
    except ValueError:  # too long
        return None
    return line.decode("latin-1") if line and not FROM_A_BROWSER.search(line) else None


async def serve_lines(listener: socket.socket, handler: Handler) -> None:
    """Run `handler` for each client, until cancelled. One too many is closed at once."""
    clients: dict[asyncio.Task[None], asyncio.StreamReader] = {}

    async def attend(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            await handler(reader, writer)

    def admit(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(clients) >= MOST_CLIENTS:
            # A client that has hung up may have left a long measurement behind, and gives up its place.
            if not (gone := next((task for task, its in clients.items() if its.at_eof()), None)):
                writer.transport.abort()
                return
            gone.cancel()
            del clients[gone]
        clients[task := asyncio.create_task(attend(reader, writer))] = reader
        task.add_done_callback(lambda _: clients.pop(task, None))
        task.add_done_callback(lambda _: writer.close())

    server = await asyncio.start_server(admit, sock=listener, limit=LONGEST_LINE)
    try:
        await asyncio.Future()
    finally:
        server.close()
        for task in clients:
            task.cancel()
