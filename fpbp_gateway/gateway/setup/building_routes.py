"""The set-up's routes for buildings, plans, beacons and zones."""

from dataclasses import asdict, replace
from functools import partial
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.background import in_thread
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.http.livemap.scenery import Scenery
from fpbp_gateway.gateway.setup.chore_runner import ChoreRunner
from fpbp_gateway.gateway.setup.editor import Editor
from fpbp_gateway.gateway.setup.exchange import body_of, editor_of, route
from fpbp_gateway.gateway.setup.uploads import Uploads
from fpbp_gateway.model.changes import find_floor
from fpbp_gateway.model.names import checked_id, tidy
from fpbp_gateway.plan.edits import Edit, with_new_plan
from fpbp_gateway.plan.inspection import USUAL_BEACONS, USUAL_RANGE_M, inspect_building
from fpbp_gateway.plan.placement import suggest_places
from fpbp_gateway.store import buildings
from fpbp_gateway.store.database import Database

_STYLIZING_S = 300.0
_MOST_SUGGESTED = 500


class _NewBuilding(msgspec.Struct):
    id: str
    name: str = ""


class _Seen(msgspec.Struct):
    revision: str


class _Change(_Seen):
    edit: Edit


class _NewFloor(_Seen, rename="camel"):
    upload: str
    number: Annotated[int, Meta(ge=0, le=1000)]
    id: str
    level: int
    units_per_metre: Annotated[float, Meta(gt=0)] | None = None
    units: Literal["m", "cm", "mm", "in", "ft"] | None = None


class BuildingRoutes:
    def __init__(self, db: Database, fleet: Fleet, editor: Editor, uploads: Uploads) -> None:
        self._db, self._fleet, self._editor, self._uploads = db, fleet, editor, uploads
        self._runner = ChoreRunner(_STYLIZING_S)
        self._scenery: Scenery | None = None  # of the building that was last asked for
        self.routes = [
            route("GET", "buildings", self._list),
            route("POST", "buildings", self._add),
            route("GET", "buildings/{building}", self._describe),
            route("GET", "buildings/{building}/revision", self._revision),
            route("GET", "buildings/{building}/{picture:str}/{index:int}", self._picture),
            route("GET", "buildings/{building}/check", self._check),
            route("GET", "buildings/{building}/suggestions", self._suggest),
            route("POST", "buildings/{building}/edits", self._edit),
            route("POST", "buildings/{building}/undo", self._undo),
            route("POST", "buildings/{building}/floors", self._add_floor),
            route("POST", "uploads", self._upload),
            route("GET", "uploads/{upload}/{number:int}", self._preview),
        ]

    async def scenery(self, building: str) -> Scenery:
        """As it is in the database now, which the trackers follow a moment later."""
        scenery = self._scenery
        if scenery is None or scenery.version != await in_thread(buildings.revision_of, self._db, building):
            scenery = self._scenery = Scenery(*await in_thread(buildings.load_revision, self._db, building))
        return scenery

    async def _list(self, _: Request) -> object:
        return [asdict(one) for one in await in_thread(buildings.list_buildings, self._db)]

    async def _add(self, request: Request) -> object:
        new = await body_of(request, _NewBuilding)
        await in_thread(buildings.add_building, self._db, new.id, tidy(new.name) or new.id)
        return {}

    async def _describe(self, _: Request, building: str) -> object:
        return msgspec.Raw(await in_thread((await self.scenery(building)).description))

    async def _revision(self, request: Request, building: str) -> object:
        revision = await in_thread(buildings.revision_of, self._db, building)
        return {"revision": revision, "canUndo": self._editor.can_undo(editor_of(request), revision)}

    async def _picture(self, _: Request, building: str, picture: str, index: int) -> object:
        return await in_thread((await self.scenery(building)).picture, picture, index)

    async def _check(self, _: Request, building: str) -> object:
        stored, live = (await self.scenery(building)).building, self._fleet.diagnosis.findings.get(building, ())
        found = await in_thread(inspect_building, stored, USUAL_RANGE_M, USUAL_BEACONS, live) if stored.floors else None
        return found.findings if found else []

    async def _suggest(self, request: Request, building: str) -> object:
        count = msgspec.convert(
            request.query_params.get("count"), Annotated[int, Meta(ge=1, le=_MOST_SUGGESTED)], strict=False
        )
        return [
            one._asdict() for one in await in_thread(suggest_places, (await self.scenery(building)).building, count)
        ]

    async def _edit(self, request: Request, building: str) -> object:
        change = await body_of(request, _Change)
        return await in_thread(
            self._editor.change, editor_of(request), building, change.revision, change.edit.applied_to
        )

    async def _undo(self, request: Request, building: str) -> object:
        return await in_thread(self._editor.undo, editor_of(request), (await body_of(request, _Seen)).revision)

    async def _upload(self, request: Request) -> object:
        upload = await self._uploads.receive(request, request.query_params.get("name", "plan"))
        return {"upload": upload, "floors": await self._chore("look_at", upload)}

    async def _preview(self, _: Request, upload: str, number: int) -> object:
        if not (path := self._uploads.path(upload).with_name(f".{number}.jpg")).exists():
            raise HTTPException(404, "no such page")
        return FileResponse(path, media_type="image/jpeg")

    async def _add_floor(self, request: Request, building: str) -> object:
        new, floors = await body_of(request, _NewFloor), (await self.scenery(building)).building.floors
        name = checked_id("floor", new.id)
        before = find_floor(floors, name)
        floor, notes = await self._chore(
            "make_floor", new.upload, new.number, new.units_per_metre, new.units, name, new.level, before
        )
        if not (before or floor.north_deg or floor.origin) and len(norths := {one.north_deg for one in floors}) == 1:
            floor = replace(floor, north_deg=norths.pop())  # as on the other floors
        change = partial(with_new_plan, floor=floor)
        return [*notes, *await in_thread(self._editor.change, editor_of(request), building, new.revision, change)]

    async def _chore(self, chore: str, upload: str, *arguments: object) -> Any:
        path = self._uploads.path(upload)
        try:
            return await self._runner.run(chore, path, *arguments)
        except UserError as error:
            raise UserError(_for_the_page(str(error).replace(f"{path.parent}/", ""))) from None


def _for_the_page(message: str) -> str:
    message = message.replace("with --units", "with the unit")
    return f"{message}. Those are options of `fpbp plan stylize`." if " --" in message else message
