"""The one task that runs the engine, behind a bounded queue."""

import asyncio
from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")


class EngineTask(Generic[Item]):
    """Takes all that is waiting as one batch, so a busy venue commits and writes less often."""

    def __init__(self, run_batch: Callable[[list[Item]], None], capacity: int) -> None:
        self._run_batch = run_batch
        self.queue: asyncio.Queue[Item] = asyncio.Queue(capacity)

    async def run(self) -> None:
        queue = self.queue
        while True:
            batch = [await queue.get()]
            while not queue.empty():
                batch.append(queue.get_nowait())
            self._run_batch(batch)
            if not queue.empty():
                # `get` would not yield, and the sockets would never be read.
                await asyncio.sleep(0)
