"""Two simulated floors with no beacons, surveyed by Wi-Fi."""

import pytest

SOUTH = (11, 25), (11, 12.25), (68, 12.25)
NORTH = (11, 30), (11, 44.25), (68, 44.25)


def along(world, floor, corners, seed, **handset):
    """The messages of a walk from corner to corner, with a Wi-Fi scan every 2 s."""
    from fpbp_gateway.simulation.phone import Handset

    route = world.route(seed, (floor, corners[0])).walk(*corners[1:])
    return world.record(route, seed, Handset(**{"scan_s": 2, **handset}))


def with_waypoints(messages, every=16):
    """Truth stays in every so many messages, and in the last."""
    kept = {*range(0, len(messages), every), len(messages) - 1}
    return [{k: rows for k, rows in message.items() if k != "truth" or n in kept} for n, message in enumerate(messages)]


@pytest.fixture(scope="session")
def tower():
    """The building, its simulator, and the survey: each floor's south corridor, there and back."""
    from benchmarks import scenarios
    from fpbp_gateway.simulation.walks import Simulator

    building = scenarios.tower(2)
    world = Simulator(building)
    ways = [(floor, corners) for floor in (0, 1) for corners in (SOUTH, SOUTH[::-1])]
    return building, world, [with_waypoints(along(world, *way, seed)) for seed, way in enumerate(ways)]


@pytest.fixture(scope="session")
def surveyed_tower(tower):
    from benchmarks import recordings, scenarios

    return recordings.surveyed(tower[0], [scenarios.as_walk(messages) for messages in tower[2]])
