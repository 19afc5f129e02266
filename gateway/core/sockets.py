"""Listening for TCP, and joining each socket to a `Connection`."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from ssl import SSLContext
from typing import Final, NamedTuple, cast

from quotepit.gateway import capacity
from quotepit.gateway.core.connection import Connection, ConnectionContext
from quotepit.gateway.core.output import Transport
from quotepit.gateway.errors import ConfigError
from quotepit.gateway.logs import Throttle

_BACKLOG: Final = 2048

Connector = Callable[[ConnectionContext, Transport, str], Connection]


class Listener(NamedTuple):
    port: int
    close: Callable[[], None]


def bind(name: str, host: str, port: int) -> socket.socket:
    """`name` is that of the port's flag: "fix" for `--fix-port`."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listening = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except (OSError, OverflowError, UnicodeError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).split(" (while")[0]
        raise ConfigError(
            f"cannot listen on {host}:{port}: {cause}; change --{name}-port (0 picks a free port) or --host"
        ) from None
    listening.setblocking(False)
    return listening


async def accept_connections(
    listening: socket.socket, context: ConnectionContext, connect: Connector, tls: SSLContext | None
) -> Listener:
    port, factory = (
        listening.getsockname()[1],
        partial(_Socket, context, connect, Throttle(), tls is not None),
    )
    timeout = capacity.LOGON_TIMEOUT_NS / capacity.SECOND_NS if tls else None
    server = await asyncio.get_running_loop().create_server(
        factory, sock=listening, ssl=tls, backlog=_BACKLOG, ssl_handshake_timeout=timeout
    )
    return Listener(port, server.close)


class _Socket(asyncio.BufferedProtocol):
    """Reads into a fixed buffer, which caps the size of a queue item."""

    def __init__(
        self, context: ConnectionContext, connect: Connector, warnings: Throttle, is_tls: bool
    ) -> None:
        self._context, self._connect, self._warnings, self._is_tls = context, connect, warnings, is_tls
        self._connection: Connection | None = None
        self._buffer = memoryview(bytearray(capacity.READ_BYTES))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        stream, context = cast(asyncio.Transport, transport), self._context
        peer = ":".join(str(part) for part in (transport.get_extra_info("peername") or ("?",))[:2])
        if len(context.connections.open) >= capacity.MAX_CONNECTIONS:
            reason = f"the limit of {capacity.MAX_CONNECTIONS} connections is reached"
            self._warnings.warn(
                context.for_sessions.clock.item_ns, "connection refused", session=peer, reason=reason
            )
            stream.abort()
            return
        # asyncio's own loop sets this only for sockets that it made.
        with suppress(OSError):
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connection = self._connect(context, stream, peer)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        if self._connection is not None:
            self._connection.data_received(self._buffer[:nbytes].tobytes())

    def eof_received(self) -> bool:
        """Stay open for the replies to what was read. TLS has no half-open state."""
        if self._connection is not None:
            self._connection.end_of_input()
        return not self._is_tls

    def connection_lost(self, exc: Exception | None) -> None:
        if self._connection is not None:
            self._connection.connection_lost()
