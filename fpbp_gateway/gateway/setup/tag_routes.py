"""The set-up's routes for finding receivers, and for enrolling a tag that is held to one."""

import time

import msgspec
from starlette.requests import Request

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.background import in_thread
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.receivers.receiver import Receiver
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.gateway.setup.exchange import body_of, route
from fpbp_gateway.gateway.setup.nearby_tags import NearbyTags
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.model.names import tidy
from fpbp_gateway.model.tags import parse_tag
from fpbp_gateway.store.database import Database
from fpbp_gateway.store.registry import Registry, change_registry, erase_enrolment

_UNASKED_S = 30.0
_MOST_LISTED = 500


class _Device(msgspec.Struct):
    device: str


class _NewTag(_Device):
    tag: str
    name: str = ""


class TagRoutes:
    def __init__(self, settings: Settings, db: Database, fleet: Fleet) -> None:
        self._settings, self._db, self._fleet, self._gatherer = settings, db, fleet, fleet.tags.gatherer
        self._nearby: dict[Receiver, NearbyTags] = {}
        self.routes = [
            route("GET", "buildings/{building}/receivers", self._receivers),
            route("POST", "enrolments", self._enrol),
            route("POST", "enrolments/removals", self._remove),
        ]

    async def tidy(self) -> None:
        for receiver, nearby in list(self._nearby.items()):
            if time.monotonic() - nearby.asked_at > _UNASKED_S:
                del self._nearby[receiver], self._gatherer.listeners[receiver]

    async def _receivers(self, request: Request, building: str) -> object:
        directory, registry, now = self._gatherer.directory, self._fleet.tags.registry, time.time()
        placed, unplaced = directory.of(building), directory.unplaced(building, now)
        chosen = next((one for one in (*placed, *unplaced) if one.id == request.query_params.get("receiver")), None)
        tagged, live = [one for one in registry.values() if one.tags], self._fleet.intake.devices
        return {
            "programs": self._settings.receivers,
            "placed": [one.id for one in placed],
            "unplaced": [one.id for one in unplaced],
            "down": [one.id for one in placed if one.is_down(now)],
            "loudest": self._listen_to(chosen).loudest({tag for one in tagged for tag in one.tags}) if chosen else [],
            "devices": [
                (one.device, one.name, track.explanation() if (track := live.get((building, one.device))) else None)
                for one in tagged[:_MOST_LISTED]
            ],
        }

    async def _enrol(self, request: Request) -> object:
        new = await body_of(request, _NewTag)
        offered = (nearby.offered_as(new.tag) for nearby in self._nearby.values())
        tag = next(filter(None, offered), None) or parse_tag(new.tag)

        def added(registry: Registry) -> None:
            if (old := registry.get(new.device, Enrolment(new.device))).tags:
                raise UserError(f"{new.device} has a tag already; choose another id, or use `fpbp device change`")
            registry[new.device] = old._replace(name=tidy(new.name) or old.name, tags=(tag,))

        await in_thread(change_registry, self._db, added)
        return {}

    async def _remove(self, request: Request) -> object:
        return await in_thread(erase_enrolment, self._db, (await body_of(request, _Device)).device)

    def _listen_to(self, receiver: Receiver) -> NearbyTags:
        nearby = self._nearby.setdefault(receiver, NearbyTags())
        self._gatherer.listeners[receiver] = nearby.hear
        return nearby
