"""What the clients share: a socket, an inbox, and a blocking face."""

import asyncio
import ssl
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import wraps
from typing import Any, Concatenate, Final, Generic, ParamSpec, Self, TypeVar

from quotepit.clients.errors import ClientError
from quotepit.event_loop import LoopThread
from quotepit.gateway.errors import QuotepitError, WaitTimeout

Message = TypeVar("Message")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")
Client = TypeVar("Client", bound="Connection[Any]")

DEFAULT_TIMEOUT: Final = 5.0
INBOX_MESSAGES: Final = 200_000
_READ_BYTES: Final = 65_536
_SHOWN: Final = 5


class Connection(ABC, Generic[Message]):
    def __init__(self, host: str, port: int, tls: ssl.SSLContext | None = None) -> None:
        self._address, self._tls = (host, port), tls
        self._writer: asyncio.StreamWriter | None = None
        self._reading: asyncio.Task[None] | None = None
        self._inbox: deque[Message] = deque(maxlen=INBOX_MESSAGES)
        self._news: list[asyncio.Future[None]] = []

    @property
    def connected(self) -> bool:
        return self._writer is not None

    def use_port(self, port: int) -> None:
        """From the next connection on, as for a backup gateway. The session keeps its sequence numbers."""
        self._address = self._address[0], port

    async def drop(self) -> None:
        """Cut the connection with no goodbye."""
        reading = self._reading
        self._close()
        if reading is not None:
            await asyncio.wait([reading])

    async def receive(self, timeout: float = DEFAULT_TIMEOUT) -> Message:
        """Take the oldest unread message."""
        return await self._take(lambda _: True, "message", timeout)

    async def wait_closed(self, timeout: float = DEFAULT_TIMEOUT) -> None:
        await self._until(lambda: not self.connected or None, "end of the connection", timeout)

    @abstractmethod
    async def __aenter__(self) -> Self: ...

    @abstractmethod
    async def __aexit__(self, *exception: object) -> None: ...

    @abstractmethod
    def _read(self, data: bytes) -> None: ...

    async def _open(self) -> None:
        if self.connected:
            raise ClientError("the client is connected already")
        try:
            reader, self._writer = await asyncio.open_connection(*self._address, ssl=self._tls)
        except OSError as error:
            raise ClientError(f"cannot connect to {self._address[0]}:{self._address[1]}: {error}") from None
        self._reading = asyncio.get_running_loop().create_task(self._read_all(reader, self._writer))

    def _write(self, data: bytes) -> None:
        if self._writer is not None and not self._writer.is_closing():
            self._writer.write(data)

    async def _drain(self) -> None:
        if self._writer is not None:
            with suppress(OSError):
                await self._writer.drain()

    def _check_connected(self) -> None:
        if not self.connected:
            raise ClientError("the client is not connected")

    def _close(self) -> None:
        if self._writer is not None:
            self._writer.close()
            self._writer = None
        self._wake()

    async def _read_all(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(OSError):
                while (data := await reader.read(_READ_BYTES)) and self._writer is writer:
                    self._read(data)
                    self._wake()
        finally:
            if self._writer is writer:
                self._close()

    def _wake(self) -> None:
        for future in self._news:
            if not future.done():
                future.set_result(None)
        self._news.clear()

    async def _take(self, matches: Callable[[Message], bool], what: str, timeout: float) -> Message:
        def look() -> Message | None:
            for index, message in enumerate(self._inbox):
                if matches(message):
                    del self._inbox[index]
                    return message
            return None

        return await self._until(look, what, timeout)

    def _take_all(self) -> list[Message]:
        messages = list(self._inbox)
        self._inbox.clear()
        return messages

    async def _until(self, look: Callable[[], Result | None], what: str, timeout: float) -> Result:
        try:
            async with asyncio.timeout(timeout):
                while (found := look()) is None:
                    if not self.connected:
                        raise ClientError(f"the connection ended, with no {what}{self._unread()}")
                    self._news.append(asyncio.get_running_loop().create_future())
                    await self._news[-1]
                return found
        except TimeoutError:
            raise WaitTimeout(f"no {what} within {timeout:g} s{self._unread()}") from None

    def _unread(self) -> str:
        return "".join(f"\n  unread: {message}" for message in list(self._inbox)[-_SHOWN:])


class Blocking(Generic[Client]):
    """Runs an async client in a thread, so that it answers heartbeats while the caller does other things."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._thread: LoopThread | None = None

    @property
    def connected(self) -> bool:
        return self._client.connected

    def close(self) -> None:
        """Drop the connection, if any, and end the client's thread."""
        if self._thread is not None:
            self._thread.run(self._client.drop())
            self._thread.close()
            self._thread = None

    def __enter__(self) -> Self:
        try:
            self._run(self._client.__aenter__())
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._run(self._client.__aexit__())
        self.close()

    def _run(self, coroutine: Coroutine[Any, Any, Result]) -> Result:
        __tracebackhide__ = True
        self._thread = self._thread or LoopThread("quotepit client")
        try:
            return self._thread.run(coroutine)
        except QuotepitError as error:
            raise error.with_traceback(None) from None


def blocking(
    method: Callable[Concatenate[Any, Arguments], Coroutine[Any, Any, Result]],
) -> Callable[Concatenate[Blocking[Any], Arguments], Result]:
    @wraps(method)
    def call(self: Blocking[Any], /, *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        __tracebackhide__ = True
        return self._run(method(self._client, *arguments, **named))

    return call
