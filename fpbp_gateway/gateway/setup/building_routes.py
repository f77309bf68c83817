"""The set-up's routes for buildings and the changes to them."""

from dataclasses import asdict
from typing import Annotated

import msgspec
from msgspec import Meta
from starlette.requests import Request

from fpbp_gateway.gateway.background import in_thread
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.http.livemap.scenery import Scenery
from fpbp_gateway.gateway.setup.editor import Editor
from fpbp_gateway.gateway.setup.exchange import Seen, body_of, editor_of, route
from fpbp_gateway.gateway.setup.plan_routes import PlanRoutes
from fpbp_gateway.gateway.setup.uploads import Uploads
from fpbp_gateway.model.names import tidy
from fpbp_gateway.plan.edits import Edit
from fpbp_gateway.plan.inspection import USUAL_BEACONS, USUAL_RANGE_M, inspect_building
from fpbp_gateway.plan.placement import suggest_places
from fpbp_gateway.store import buildings
from fpbp_gateway.store.database import Database

_MOST_SUGGESTED = 500


class _NewBuilding(msgspec.Struct):
    id: str
    name: str = ""


class _Change(Seen):
    edit: Edit


class BuildingRoutes:
    def __init__(self, db: Database, fleet: Fleet, editor: Editor, uploads: Uploads) -> None:
        self._db, self._fleet, self._editor = db, fleet, editor
        self._scenery: Scenery | None = None  # of the building that was last asked for
        self.routes = [
            *PlanRoutes(self.scenery, editor, uploads).routes,
            route("GET", "buildings", self._list),
            route("POST", "buildings", self._add),
            route("GET", "buildings/{building}", self._describe),
            route("GET", "buildings/{building}/revision", self._revision),
            route("GET", "buildings/{building}/{picture:str}/{index:int}", self._picture),
            route("GET", "buildings/{building}/check", self._check),
            route("GET", "buildings/{building}/suggestions", self._suggest),
            route("POST", "buildings/{building}/edits", self._edit),
            route("POST", "buildings/{building}/undo", self._undo),
            route("POST", "buildings/{building}/redo", self._redo),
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
        asked = editor_of(request), revision
        return {
            "revision": revision,
            "canUndo": self._editor.can_undo(*asked),
            "canRedo": self._editor.can_redo(*asked),
        }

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
        return await in_thread(self._editor.undo, editor_of(request), (await body_of(request, Seen)).revision)

    async def _redo(self, request: Request, building: str) -> object:
        return await in_thread(self._editor.redo, editor_of(request), (await body_of(request, Seen)).revision)
