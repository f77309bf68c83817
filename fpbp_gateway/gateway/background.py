"""How the gateway's units run on its event loop."""

import asyncio
import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from concurrent.futures import Future
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from fpbp_gateway.gateway.log import logger

Value = TypeVar("Value")


@asynccontextmanager
async def background(work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()


async def every(interval_s: float, step: Callable[[], Awaitable[None]]) -> None:
    """Repeat `step` until cancelled. One that fails does not end the unit."""
    while True:
        await asyncio.sleep(interval_s)
        try:
            await step()
        except Exception:
            logger.exception("Unexpected error in %s", step.__qualname__)


async def until(condition: Callable[[], object], timeout_s: float | None = None) -> bool:
    """Wait for `condition`; false if time ran out. It polls, so it is meant for starting and stopping."""
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            while not condition():
                await asyncio.sleep(0.01)
    return bool(condition())


async def in_thread(function: Callable[..., Value], *arguments: Any) -> Value:
    """Like `asyncio.to_thread`, but a call that hangs on a dead database cannot keep the process from ending."""
    future: Future[Value] = Future()
    future.set_running_or_notify_cancel()

    def call() -> None:
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return await asyncio.wrap_future(future)
