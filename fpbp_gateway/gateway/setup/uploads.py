"""Files that were uploaded, kept until they have become floors."""

import asyncio
import secrets
import shutil
from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.drafting import floor_id

MAX_UPLOAD_BYTES = 64 * 2**20
_KEPT, _UPLOAD_S = 8, 300.0


class Uploads:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: dict[str, Path] = {}

    def path(self, upload: str) -> Path:
        if upload not in self._files:
            raise UserError("the uploaded file is gone; choose it again")
        return self._files[upload]

    async def receive(self, request: Request, name: str) -> str:
        """Each lies alone in a folder, so that it can name no other."""
        length, upload = request.headers.get("content-length", ""), secrets.token_hex(8)
        too_large = HTTPException(413, f"the limit is {MAX_UPLOAD_BYTES // 2**20} MiB; `fpbp plan stylize` takes more")
        if length.isdecimal() and int(length) > MAX_UPLOAD_BYTES:
            raise too_large
        stem, _, ending = name.rpartition(".")
        path = self._files[upload] = self._folder / upload / f"{floor_id(stem or ending)}.{floor_id(ending)[:8]}"
        while len(self._files) > _KEPT:
            self._drop(next(iter(self._files)))
        path.parent.mkdir()
        try:
            async with asyncio.timeout(_UPLOAD_S):
                with path.open("wb") as file:
                    async for chunk in request.stream():
                        if file.tell() + len(chunk) > MAX_UPLOAD_BYTES:
                            raise too_large
                        file.write(chunk)
        except (TimeoutError, ClientDisconnect, HTTPException) as error:
            self._drop(upload)
            raise error if error is too_large else HTTPException(408, "the file did not arrive whole") from None
        return upload

    def _drop(self, upload: str) -> None:
        if path := self._files.pop(upload, None):
            shutil.rmtree(path.parent, ignore_errors=True)
