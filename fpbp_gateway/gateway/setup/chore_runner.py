"""Runs `workers.chores` from the main process."""

import asyncio
import pickle
import signal
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, cast

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.background import in_thread
from fpbp_gateway.gateway.processes import end, spawn


class ChoreRunner:
    """One chore at a time, which bounds the memory that they take."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._turn = asyncio.Lock()

    async def run(self, chore: str, *arguments: object, on_progress: Callable[[str], None] = lambda _: None) -> Any:
        async with self._turn:
            with tempfile.TemporaryDirectory(prefix="fpbp-") as name:
                folder = Path(name)
                await in_thread(lambda: (folder / "request").write_bytes(pickle.dumps((chore, arguments))))
                process = spawn("chores", folder, stdout=subprocess.PIPE, process_group=0)
                try:
                    await asyncio.wait_for(in_thread(_follow, process, on_progress), self._timeout_s)
                except TimeoutError:
                    raise UserError(
                        f"that takes over {self._timeout_s / 60:.0f} minutes; use the command line"
                    ) from None
                finally:
                    end(process)
                if process.returncode < 0:  # which leaves nothing in the log
                    how = signal.strsignal(-process.returncode)
                    raise UserError(f"that was ended by a signal ({how}); the machine may have run out of memory")
                if process.returncode:
                    raise UserError("that failed unexpectedly; see the gateway's log")
                result = await in_thread(lambda: pickle.loads((folder / "result").read_bytes()))
        if isinstance(result, UserError):
            raise result
        return result


def _follow(process: subprocess.Popen[bytes], on_progress: Callable[[str], None]) -> None:
    with cast(IO[bytes], process.stdout) as lines:
        for line in lines:
            on_progress(line.decode(errors="replace").strip())
    process.wait()
