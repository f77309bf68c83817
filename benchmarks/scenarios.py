"""Simulated walks in the demo building."""

from dataclasses import replace
from functools import cache
from itertools import islice

import msgspec
import numpy as np

from fpbp_gateway.formats.building_folder import read_building
from fpbp_gateway.formats.messages import decode_message
from fpbp_gateway.model.building import Building
from fpbp_gateway.resources import bundled
from fpbp_gateway.simulation.phone import Handset
from fpbp_gateway.simulation.radio import LEAKY
from fpbp_gateway.simulation.route import Gait
from fpbp_gateway.simulation.walks import START_T, Message, Simulator
from fpbp_gateway.survey.scoring import Track
from fpbp_gateway.tracking.samples import Walk

RING = [(40, 12.25), (68, 12.25), (84, 28.25), (68, 44.25), (40, 44.25), (11, 44.25), (11, 12.25)]
BEFORE_LIFT, BEYOND_LIFT, BY_THE_EAST_STAIRS = (11, 18), (11, 42), (81, 37)
NO_BAROMETER = Handset(streams=("ble", "accel", "gyro", "mag", "rotation"))


@cache
def demo(sparse: bool = False) -> Building:
    """Sparse keeps every third beacon."""
    building = read_building(bundled("buildings") / "demo")
    beacons = tuple(beacon for beacon in building.beacons if not sparse or int(beacon.name[-2:]) % 3 == 1)
    return replace(building, beacons=beacons, parameters={"gml_candidates": "sparse" if sparse else "dense"})


@cache
def few_beacons() -> Building:
    """Six beacons a floor, and not one above another."""
    building = demo(sparse=True)
    levels = {floor.id: floor.level for floor in building.floors}
    kept = tuple(b for b in demo().beacons if int(b.name[-2:]) % 9 == 3 * levels[b.floor] and int(b.name[-2:]) < 55)
    return replace(building, beacons=kept)


def tower(floors: int) -> Building:
    """The demo's ground floor again and again, with no beacons."""
    ground = demo().floors[0]
    storeys = tuple(replace(ground, id=f"L{level}", level=level, elevation_m=4.0 * level) for level in range(floors))
    return Building("tower", "Tower", storeys)


@cache
def simulator(seed: int = 0, sparse: bool = False) -> Simulator:
    return Simulator(demo(sparse), seed)


@cache
def leaky_simulator(seed: int = 0) -> Simulator:
    """Few beacons, and floors that hardly weaken them."""
    return Simulator(few_beacons(), seed, LEAKY)


def as_walk(messages: list[Message], name: str = "walker") -> Walk:
    batches = [decode_message(msgspec.json.encode(message)) for message in messages]
    return Walk(name, batches, [tuple(row) for message in messages for row in message.get("truth", [])])


def laps(seed: int, sparse: bool = False, count: int = 2, any_phone: bool = False) -> Walk:
    """The paper's conditions: laps of the corridor at 1 m/s in steps of 0.6 m, with the phone held in front.

    The paper fits R_0 to its one phone. `any_phone` draws an unknown RSSI offset instead.
    """
    world = simulator(seed, sparse)
    route = world.route(seed, (0, RING[-1]), Gait()).stand(3).walk(*RING * count)
    return as_walk(world.record(route, seed, Handset(rssi_offset_db=None if any_phone else 0.0)))


def tour(
    seed: int,
    seconds: int = 300,
    handset: Handset | None = None,
    world: Simulator | None = None,
    gait: Gait | None = None,
) -> Walk:
    """Anyone's gait, through rooms, by stairs and by lift."""
    return as_walk(list(islice((world or simulator(seed)).roam(seed, handset=handset, gait=gait), 2 * seconds)))


def realistic_tour(seed: int, seconds: int = 300, world: Simulator | None = None) -> Walk:
    """In the leaky building. The carry changes each minute, every third phone is weak, and every second meets fans."""
    carries = tuple(np.random.default_rng(seed).permutation(["hand", "hand", "pocket", "bag", "ear", "swinging"]))
    handset = Handset(carries=carries, weak=seed % 3 == 2, ventilation_hpa=0.4 * (seed % 2))
    return tour(seed, seconds, handset, world or leaky_simulator(seed % 10))


def trip(
    seed: int, by_lift: bool, handset: Handset | None = None, world: Simulator | None = None, gait: Gait | None = None
) -> tuple[list[Message], float, str]:
    """Along a corridor, to another floor and on along its corridor; with the time of arrival and that floor."""
    random, world = np.random.default_rng(seed), world or simulator(seed % 10)
    start, goal = random.permutation(3)[:2].tolist()
    east = not by_lift and random.random() < 0.5
    route = world.route(seed, (start, RING[3] if east else RING[4]), gait).stand(3)
    route.walk(BY_THE_EAST_STAIRS if east else BEYOND_LIFT).stand(5)
    shaft = next(s for s in route.shafts_to(goal) if s.is_lift == by_lift and (s.centre[0] > 50) == east)
    route.change_floor(goal, shaft).walk(RING[3] if east else BEFORE_LIFT).stand(2)
    return world.record(route, seed, handset), START_T + route.arrivals[0][0], demo().floors[goal].id


def arrived(track: Track, arrival_t: float, floor: str) -> bool:
    """On the right floor within 5 s of arriving, and from then on."""
    by_then = [position for position in track.positions if position.t <= arrival_t + 5]
    return {position.floor for position in track.positions[len(by_then) - 1 :]} == {floor}


def past_the_lift(seed: int, handset: Handset | None = None, world: Simulator | None = None) -> Walk:
    """Past the west stairs and the lift, with a pause at its door, and back."""
    world = world or simulator(seed % 10)
    route = (
        world.route(seed, (seed % 3, BEFORE_LIFT)).stand(3).walk((10.2, 31.4)).stand(6).walk(BEYOND_LIFT, BEFORE_LIFT)
    )
    return as_walk(world.record(route, seed, handset))
