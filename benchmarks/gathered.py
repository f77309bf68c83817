"""A tag's walk on its way through receivers, the gatherer and a tracker, in the walk's own time."""

import math
from collections.abc import Iterable
from dataclasses import replace

from benchmarks.receiver_programs import TAG, Message
from fpbp_gateway.formats.messages import decode_message
from fpbp_gateway.formats.receiver_messages import FORMATS
from fpbp_gateway.gateway.receivers.gains import learn_gains
from fpbp_gateway.gateway.receivers.gathering import GATHER_S, Gatherer
from fpbp_gateway.model.beacon_health import BeaconHealth
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.tracking.samples import Reading, Walk
from fpbp_gateway.tracking.site import Site
from fpbp_gateway.tracking.tracker import Tracker


def with_receivers(building: Building) -> Building:
    return replace(building, beacons=tuple(replace(one, kind="receiver") for one in building.beacons))


def readings_of(walk: Walk) -> list[Reading]:
    return sorted(row for batch in walk.batches for row in batch.ble)


def positions_of(site: Site, messages: Iterable[Message], healths: dict[str, BeaconHealth]) -> list[Position]:
    """The gains of the receivers that are in `healths` are learnt there."""
    buildings, tracker, positions = {site.building.id: site.building}, Tracker(site, "tag"), []
    gatherer, due_t = Gatherer(FORMATS, buildings, lambda _, receiver: healths.get(receiver)), -math.inf
    gatherer.directory.follow(buildings)
    gatherer.enrol({"tag": Enrolment("tag", tags=(TAG,))})
    for t, topic, payload in messages:
        if t >= due_t:
            due_t = t + GATHER_S
            for _, message in gatherer.messages():
                positions += [one for one in tracker.feed(decode_message(message)) if isinstance(one, Position)]
            for misfit in tracker.take_misfits():
                learn_gains(healths, misfit)
        gatherer.receive(topic, payload, False, t)
    return positions
