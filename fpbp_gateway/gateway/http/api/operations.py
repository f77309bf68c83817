"""The read API's questions. The routes and the OpenAPI document are made from these descriptions."""

import math
import time
from collections.abc import Awaitable, Callable, Iterator
from typing import Annotated, Any, NamedTuple, TypeVar, get_args

import msgspec
from msgspec import Meta
from starlette.concurrency import run_in_threadpool
from starlette.responses import Response

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.background import in_thread
from fpbp_gateway.gateway.http.api import parameters as p
from fpbp_gateway.gateway.http.api.answers import Pages, limited
from fpbp_gateway.gateway.http.api.parameters import Parameter, Refusal, bad_parameter
from fpbp_gateway.gateway.http.livemap.scenery import BeaconPlace, FloorEntry, Scenery
from fpbp_gateway.gateway.http.view import View
from fpbp_gateway.model.beacon_health import WORST_FIRST, BeaconState
from fpbp_gateway.model.findings import Finding
from fpbp_gateway.store import history, sightings, visits
from fpbp_gateway.store.selection import Selection
from fpbp_gateway.tracking.reports import Position, State
from fpbp_gateway.whereabouts import dwelling
from fpbp_gateway.whereabouts.listing import DeviceEntry, ZoneCount, count_zones, list_devices
from fpbp_gateway.whereabouts.occupancy import DAY_S, Occupancy, period_edges
from fpbp_gateway.whereabouts.visits import LONGEST_DOZE_S, Visit

Answer = TypeVar("Answer", bound=Callable[..., Awaitable[Any]])


class Operation(NamedTuple):
    path: str
    result: Any
    """The type of its JSON, or the media type of its picture."""
    parameters: tuple[Parameter, ...]
    answer: Callable[..., Awaitable[Any]]
    """Takes the view, the scenery of any building, and the parameters. Returns a value, pages or a response."""


OPERATIONS: list[Operation] = []


def _get(path: str, result: Any, *parameters: Parameter) -> Callable[[Answer], Answer]:
    def register(answer: Answer) -> Answer:
        OPERATIONS.append(Operation(path, result, parameters, answer))
        return answer

    return register


class BuildingEntry(msgspec.Struct):
    id: str
    name: str
    floors: Annotated[list[str], Meta(description="their ids, from the lowest up")]


class Status(msgspec.Struct):
    time: Annotated[float, Meta(description="now, on the gateway's clock")]
    version: Annotated[str, Meta(description="changes whenever the building does")]
    history_days: Annotated[float, Meta(description="0 while this gateway stores no history")]
    problems: Annotated[list[str], Meta(description="why the gateway is not ready; empty if it is")]
    findings: Annotated[list[Finding], Meta(description="faults of the building's description")]


class BeaconEntry(BeaconPlace):
    floor: str
    state: BeaconState
    last_heard: Annotated[float | None, Meta(description="on the gateway's clock")]


@_get("buildings", list[BuildingEntry])
async def buildings(view: View) -> object:
    """The buildings that this gateway serves."""
    return [BuildingEntry(one.id, one.name, [floor.id for floor in one.floors]) for one in view.buildings().values()]


@_get("{building}/status", Status)
async def status(view: View, scenery: Scenery) -> object:
    """Whether the gateway tracks, and whether it stores history."""
    await view.gather(scenery.building.id)
    found = [{"code": code, "message": text} for device, code, text in view.findings(scenery.building.id) if not device]
    now, problems = round(time.time(), 3), list(view.problems())
    return Status(now, scenery.version, view.history_days, problems, msgspec.convert(found, list[Finding]))


@_get("{building}/floors", list[FloorEntry])
async def floors(view: View, scenery: Scenery) -> object:
    """The floors from the lowest up, with their beacons and the outlines of their zones."""
    return await run_in_threadpool(scenery.floors)


_VERSION = p.text("version", "The building's, as `status` gives it. With it a browser may keep the picture.")


@_get("{building}/floors/{floor}/plan", "image/png", _VERSION)
async def plan(view: View, scenery: Scenery, floor: str, version: str | None) -> Response:
    """A floor's plan, in the console's colours. It covers the floor's width and height exactly."""
    return await _picture(scenery, "plans", floor, version)


@_get("{building}/floors/{floor}/original", "image/jpeg", _VERSION)
async def original(view: View, scenery: Scenery, floor: str, version: str | None) -> Response:
    """The picture that a floor's plan was made from, where that was kept."""
    return await _picture(scenery, "originals", floor, version)


@_get("{building}/beacons", list[BeaconEntry])
async def beacons(view: View, scenery: Scenery) -> object:
    """The beacons and receivers with their health, worst first."""
    await view.gather(scenery.building.id)
    states, now, entries = view.beacon_states(scenery.building.id), time.time(), []
    for one in scenery.building.beacons:
        state, silent_s = states.get(one.id, ("unheard", None))
        heard = None if silent_s is None else round(now - silent_s, 1)
        place = one.id, one.name, one.x, one.y, one.muted, one.kind
        entries.append(BeaconEntry(*place, one.floor, msgspec.convert(state, BeaconState), heard))
    return sorted(entries, key=lambda entry: WORST_FIRST.index(entry.state))


@_get("{building}/devices", list[DeviceEntry], p.DEVICE, p.text("group", "Only this group."), p.ZONE, p.STATES, p.LIMIT)
async def devices(
    view: View,
    scenery: Scenery,
    device: str | None,
    group: str | None,
    zone: str | None,
    state: list[State],
    limit: int | None,
) -> object:
    """Where each device is, or was last seen.

    Those that are enrolled, here or sending come first, by id. The others follow, the latest first.
    Where `state` leaves `away` out, the answer needs no database.
    """
    building, states = scenery.building.id, state or get_args(State)
    await _check_zone(view, scenery, zone)
    await view.gather(building)
    known = view.sightings(building), view.senders(building), view.registry()

    def chosen(pages: Iterator[list[DeviceEntry]]) -> Pages:
        for page in pages:
            yield [
                one
                for one in page
                if one.state in states and device in (None, one.device)
                if group in (None, one.group) and zone in (None, one.zone)
            ]

    if view.db is None or "away" not in states:
        return next(chosen(iter([list_devices(*known)])))[:limit]
    return limited(chosen(sightings.device_pages(view.db, Selection(building, device), *known)), limit)


@_get("{building}/zones", list[ZoneCount])
async def zones(view: View, scenery: Scenery) -> object:
    """How many devices are in each zone now."""
    await view.gather(building := scenery.building.id)
    return count_zones(scenery.building, list_devices(view.sightings(building), view.senders(building), {}))


@_get("{building}/visits", list[Visit], p.DEVICE, p.ZONE, p.SINCE, p.UNTIL, p.LIMIT)
async def visits_(
    view: View,
    scenery: Scenery,
    device: str | None,
    zone: str | None,
    since: float | None,
    until: float | None,
    limit: int | None,
) -> object:
    """The visits that touch a span of time, by when they began. They come from the history.

    The same time for `since` and `until` tells who was there at that moment.
    """
    await _check_zone(view, scenery, zone)
    selection = Selection(scenery.building.id, device, None, since, until)
    return limited(visits.visit_pages(view.db, selection, zone), limit) if view.db else []


@_get("{building}/track", list[Position], p.DEVICE, p.FLOOR, p.SINCE, p.UNTIL, p.LIMIT)
async def track(
    view: View,
    scenery: Scenery,
    device: str | None,
    floor: str | None,
    since: float | None,
    until: float | None,
    limit: int | None,
) -> object:
    """The stored positions of a device, or of all, by time. A resting device has about one a minute."""
    selection = _selection(scenery, device, floor, since, until)
    return limited(history.position_pages(view.db, selection), limit) if view.db else []


@_get("{building}/snapshot", list[Position], p.moment("at", "By default, now."), p.DEVICE)
async def snapshot(view: View, scenery: Scenery, at: float | None, device: str | None) -> object:
    """Where everyone was at a moment: each device's last stored position of the 15 minutes before."""
    at = time.time() if at is None else at
    selection = Selection(scenery.building.id, device, None, at - LONGEST_DOZE_S, math.nextafter(at, math.inf))
    return (history.latest_positions(db, selection) for db in [view.db] if db)


_STEP = p.number("step", "The length of a period, in seconds.", 1, 366 * 86400, 3600)


@_get("{building}/occupancy", list[Occupancy], p.ZONE, p.SINCE, p.UNTIL, _STEP)
async def occupancy(
    view: View, scenery: Scenery, zone: str | None, since: float | None, until: float | None, step: int
) -> object:
    """How full each zone was in each period, by zone and time.

    It comes from the history, by default of the last day.
    """
    await _check_zone(view, scenery, zone, or_former=False)
    try:
        edges = period_edges(since, max(time.time(), since or 0) if until is None else until, step)
    except UserError as error:
        raise bad_parameter("step", str(error)) from None
    chosen = [one for one in scenery.building.zones if zone in (None, one.name)]
    return visits.occupancy_pages(view.db, scenery.building.id, chosen, edges) if view.db else []


_CELL = p.number("cell", "The side of a square, in metres.", 0.25, 50.0, 1.0)


@_get("{building}/heatmap", list[dwelling.Cell], p.DEVICE, p.FLOOR, p.SINCE, p.UNTIL, _CELL)
async def heatmap(
    view: View,
    scenery: Scenery,
    device: str | None,
    floor: str | None,
    since: float | None,
    until: float | None,
    cell: float,
) -> object:
    """The time that was spent in each square of the plans. It comes from the history, by default of the last day."""
    since = (time.time() if until is None else until) - DAY_S if since is None else since
    selection, spent = _selection(scenery, device, floor, since, until), dwelling.Dwelling(cell)

    def pages() -> Pages:
        for rows in history.field_pages(view.db, selection, dwelling.FIELDS) if view.db else ():
            spent.add(rows)
            yield []
        yield spent.cells()

    return pages()


def _selection(
    scenery: Scenery, device: str | None, floor: str | None, since: float | None, until: float | None
) -> Selection:
    if floor is not None:
        _floor_index(scenery, floor)
    return Selection(scenery.building.id, device, floor, since, until)


def _floor_index(scenery: Scenery, floor: str) -> int:
    if floor not in (known := [one.id for one in scenery.building.floors]):
        raise Refusal(404, "unknown_floor", f"the building has no floor {floor!r}; it has {', '.join(known)}", "floor")
    return known.index(floor)


async def _check_zone(view: View, scenery: Scenery, zone: str | None, or_former: bool = True) -> None:
    """An empty list would pass for an empty room."""
    if zone is None or any(one.name == zone for one in scenery.building.zones):
        return
    if not (or_former and view.db and await in_thread(visits.was_visited, view.db, scenery.building.id, zone)):
        raise Refusal(404, "unknown_zone", f"the building has no zone {zone!r}; `zones` lists them", "zone")


async def _picture(scenery: Scenery, kind: str, floor: str, version: str | None) -> Response:
    response = await run_in_threadpool(scenery.picture, kind, _floor_index(scenery, floor))
    if not response.body:
        raise Refusal(404, "no_original", f"no original picture of floor {floor!r} was kept")
    if version != scenery.version:
        del response.headers["Cache-Control"]
    return response
