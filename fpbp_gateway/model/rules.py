"""What makes a building valid, whether it comes from a folder, a command or code. Callers say where a problem is."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from fpbp_gateway.errors import Problems
from fpbp_gateway.model.building import Beacon, Building, Feature, Floor, Zone
from fpbp_gateway.model.names import id_problem, name_problem
from fpbp_gateway.model.parameters import parse_parameters
from fpbp_gateway.model.receiver_ids import receiver_key

MAX_FLOOR_SIDE_M = 5000
MAX_POLYGON_CORNERS = 1000

Floors = Mapping[str, Floor | None]
"""Floors by id. None stands for one whose own problems are already reported, so that they don't multiply."""


def check_building(building: Building) -> None:
    floors = {floor.id: floor for floor in building.floors}
    problems = [problem for problem in (id_problem("building", building.id), name_problem(building.name)) if problem]
    problems += [f"floor {floor.id!r}: {problem}" for floor in building.floors for problem in floor_problems(floor)]
    problems += clashes(building.floors, building.zones)
    problems += [f"beacon {beacon} is listed twice" for beacon in _repeated(beacon.id for beacon in building.beacons)]
    spellings = {one.id: receiver_key(one.id) for one in building.receivers}
    for key in _repeated(spellings.values()):
        alike = " and ".join(repr(receiver) for receiver, its in spellings.items() if its == key)
        problems.append(f"{alike} are one receiver, since letter case and separators don't count")
    for beacon in building.beacons:
        problems += [f"{beacon.kind} {beacon.id}: {problem}" for problem in beacon_problems(beacon, floors)]
    for zone in building.zones:
        problems += [f"zone {zone.name!r}: {problem}" for problem in zone_problems(zone, floors)]
    try:
        parse_parameters(building.parameters)
    except Problems as error:
        problems += error.problems
    if problems:
        raise Problems("Nothing was changed, because the building would not be valid:", problems)


def clashes(floors: Iterable[Floor], zones: Iterable[Zone]) -> Iterator[str]:
    floors = list(floors)
    for floor_id in _repeated(floor.id.casefold() for floor in floors):
        yield f"two floors have the id {next(floor.id for floor in floors if floor.id.casefold() == floor_id)!r}"
    for level in _repeated(str(floor.level) for floor in floors):
        yield f"floors {' and '.join(floor.id for floor in floors if str(floor.level) == level)} share level {level}"
    for name in _repeated(zone.name for zone in zones):
        yield f"two zones have the name {name!r}; events and metrics tell zones apart by name"


def floor_problems(floor: Floor) -> Iterator[str]:
    if problem := id_problem("floor", floor.id):
        yield problem
    yield from _outside("level", floor.level, -1000, 1000)
    yield from _outside("north", floor.north_deg, -360, 360)
    yield from _outside("elevation", floor.elevation_m, -5000, 5000)
    if not all(abs(one.x) + abs(one.y) < 4 * MAX_FLOOR_SIDE_M for one in floor.doubts):
        yield "a doubt lies far off the plan"
    if floor.origin:
        yield from _outside("the origin's latitude", floor.origin[0], -89.9, 89.9)
        yield from _outside("the origin's longitude", floor.origin[1], -180, 180)
    if scale := list(_outside("pixels_per_metre", floor.pixels_per_metre, 0.5, 2000)):
        yield from scale
    elif not 1 <= max(floor.width_m, floor.height_m) <= MAX_FLOOR_SIDE_M:
        yield (
            f"at {floor.pixels_per_metre:g} pixels per metre the plan is {_size(floor)}; "
            f"a floor is 1 to {MAX_FLOOR_SIDE_M} m long"
        )


def beacon_problems(beacon: Beacon, floors: Floors) -> Iterator[str]:
    """A beacon may well be inside a wall: that is where people mount them."""
    yield from place_problems(beacon.floor, beacon.x, beacon.y, floors)
    yield from _outside("height", beacon.height_m, -10, 100)
    yield from _outside("rssi_1m", beacon.rssi_1m_dbm, -127, -1)
    yield from _outside("path_loss", beacon.path_loss, 0.1, 10)
    if problem := name_problem(beacon.name):
        yield problem


def zone_problems(zone: Zone, floors: Floors) -> Iterator[str]:
    if problem := name_problem(zone.name) if zone.name else "a zone needs a name":
        yield problem
    floor = floors.get(zone.floor)
    if zone.point and zone.polygon is None:
        if place := list(place_problems(zone.floor, *zone.point, floors)):
            yield from place
        elif floor and (feature := _feature_at(floor, *zone.point)) >= Feature.DOOR:
            yield f"({zone.point[0]:g}, {zone.point[1]:g}) is in a {feature.name.lower()}; pick a point inside the room"
    elif zone.polygon is not None and not zone.point:
        yield from _unknown_floor(zone.floor, floors)
        yield from _polygon_problems(zone.polygon, floor)
    else:
        yield "give either a point in the room or a polygon"


def place_problems(floor_id: str, x: float, y: float, floors: Floors, slack_m: float = 0.0) -> Iterator[str]:
    yield from _unknown_floor(floor_id, floors)
    floor = floors.get(floor_id)
    if floor and not (-slack_m <= x <= floor.width_m + slack_m and -slack_m <= y <= floor.height_m + slack_m):
        yield f"({x:g}, {y:g}) is off the plan of floor {floor.id}, which is {_size(floor)}"


def _polygon_problems(corners: tuple[tuple[float, float], ...], floor: Floor | None) -> Iterator[str]:
    import shapely  # slow to import, and most buildings have no polygon

    if not 3 <= len(set(corners)) <= MAX_POLYGON_CORNERS:
        yield f"a polygon has 3 to {MAX_POLYGON_CORNERS} corners, not {len(set(corners))}"
    elif not all(abs(value) <= 2 * MAX_FLOOR_SIDE_M for corner in corners for value in corner):
        yield "the polygon's corners must be metres on the plan"
    elif not (polygon := shapely.Polygon(corners)).is_valid:
        yield "the polygon crosses itself or has no area; list its corners in order around the edge"
    elif floor and not polygon.intersection(shapely.box(0, 0, floor.width_m, floor.height_m)).area:
        yield f"the polygon is off the plan of floor {floor.id}, which is {_size(floor)}"


def _unknown_floor(floor_id: str, floors: Floors) -> Iterator[str]:
    if floor_id not in floors:
        yield f"unknown floor {floor_id!r}; the building has {', '.join(floors) or 'none yet'}"


def _feature_at(floor: Floor, x: float, y: float) -> Feature:
    height, width = floor.features.shape
    column, row = int(x * floor.pixels_per_metre), int(y * floor.pixels_per_metre)
    return Feature(floor.features[height - 1 - row, column]) if column < width and row < height else Feature.WALL


def _outside(name: str, value: float | None, low: float, high: float) -> Iterator[str]:
    if value is not None and not low <= value <= high:
        yield f"{name} is {value:g}; it must be between {low:g} and {high:g}"


def _size(floor: Floor) -> str:
    return f"{floor.width_m:.1f} × {floor.height_m:.1f} m"


def _repeated(values: Iterable[str]) -> list[str]:
    return [value for value, count in Counter(values).items() if count > 1]
