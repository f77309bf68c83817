"""The gateway's state as Prometheus metrics, read when they are asked for. No label names a device."""

import os
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from itertools import accumulate, product
from typing import Any, get_args

from prometheus_client import ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from fpbp_gateway.gateway.dispatch.counters import BUCKETS_S, Histogram
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.mqtt.connection import Connection
from fpbp_gateway.gateway.sync.bookkeeper import Bookkeeper
from fpbp_gateway.gateway.sync.catalogue import Catalogue
from fpbp_gateway.model.beacon_health import BeaconState
from fpbp_gateway.model.findings import BuildingCode, DeviceCode
from fpbp_gateway.tracking.reports import EventType

Values = Mapping[Any, float] | float
"""By label value, or tuple of label values; a bare number where there are no labels."""


class Metrics(Collector):
    def __init__(self, fleet: Fleet, link: Connection, catalogue: Catalogue, bookkeeper: Bookkeeper) -> None:
        self._fleet = fleet
        self._link = link
        self._catalogue = catalogue
        self._bookkeeper = bookkeeper
        self._version = version("fpbp-gateway")

    def collect(self) -> Iterator[Metric]:
        yield from (*self._traffic(), *self._tracking(), *self._whereabouts(), *self._beacons(), *self._receivers())
        yield from (*self._findings(), *self._services(), *self._processes())

    def _traffic(self) -> Iterator[Metric]:
        tally, zeros = self._fleet.tally, dict.fromkeys(self._fleet.buildings, 0)
        yield _family("messages_total", "Messages received.", zeros | tally.messages, "building")
        yield _family("messages_rejected_total", "Messages refused as bad or over a limit.", tally.rejected, "reason")
        yield _family("messages_shed_total", "Sound messages that were given up.", tally.shed, "reason")
        yield _family("positions_total", "Positions published.", zeros | tally.positions, "building")
        yield _family("unpublished_total", "Results that the broker could not take.", tally.unpublished, "kind")
        yield _family("dropped_total", "Connections, and the embedded broker's messages.", tally.dropped, "limit")
        yield _histogram("processing_seconds", "Decoding and tracking one message.", tally.processing)
        yield _histogram("latency_seconds", "From receiving a message to publishing its results.", tally.latency)
        yield _histogram("position_age_seconds", "From a position's t to its publication.", tally.position_age)

    def _tracking(self) -> Iterator[Metric]:
        tally, buildings = self._fleet.tally, self._fleet.buildings
        events = {(name, kind): tally.events[name, kind] for name in buildings for kind in get_args(EventType)}
        yield _family("events_total", "Events, such as floor_changed and reinitialised.", events, "building", "type")
        cases = {case: tally.trackers[f"ppc_case_{case}"] for case in "123"}
        yield _family("ppc_cases_total", "Corrections by the floor plan.", cases, "case")
        rows = {reason: tally.trackers[f"{reason}_rows"] for reason in ("late", "off_clock", "cached")}
        yield _family("rows_dropped_total", "Sensor rows that trackers could not use.", rows, "reason")

    def _whereabouts(self) -> Iterator[Metric]:
        buildings, devices = self._fleet.buildings.values(), self._fleet.intake.devices.values()
        positions = [device.position for device in devices if device.position]
        on_floor = Counter((position.building, position.floor) for position in positions)
        in_zone = Counter((position.building, position.zone) for position in self._fleet.last_seen.present())
        unplaced = Counter(device.building for device in devices if not device.position)
        floors = {(b.id, floor.id): on_floor[b.id, floor.id] for b in buildings for floor in b.floors}
        zones = {(b.id, zone.name): in_zone[b.id, zone.name] for b in buildings for zone in b.zones}
        yield _family("active_devices", "Devices with a position.", floors, "building", "floor")
        yield _family("zone_occupancy", "Devices in a zone.", zones, "building", "zone")
        unpositioned = {building.id: unplaced[building.id] for building in buildings}
        yield _family("unpositioned_devices", "Devices that send data and have no position.", unpositioned, "building")

    def _beacons(self) -> Iterator[Metric]:
        watches = self._fleet.beacons
        healths = {(name, beacon): h for name, watch in watches.items() for beacon, h in watch.health.items()}
        each = {(name, beacon): watches[name].state(beacon) for name, beacon in healths}
        counts = Counter((name, state) for (name, _), state in each.items())
        states = {(name, state): counts[name, state] for name in watches for state in get_args(BeaconState)}
        silent = {key: state == "silent" for key, state in each.items()}
        heard = {key: health.last_heard for key, health in healths.items() if health.last_heard}
        unknown = {name: len(watch.often_heard(time.time())) for name, watch in watches.items()}
        packets = {(name, "true"): watch.known_packets for name, watch in watches.items()}
        packets |= {(name, "false"): watch.unknown_packets for name, watch in watches.items()}
        yield _family("beacons", "Beacons of the inventory.", states, "building", "state")
        yield _family("beacon_silent", "1 if people pass by and nobody hears it.", silent, "building", "beacon")
        yield _family("beacon_last_heard_timestamp_seconds", "When it was last heard.", heard, "building", "beacon")
        yield _family("unknown_beacons", "Ids heard often that the inventory lacks.", unknown, "building")
        yield _family("beacon_packets_total", "Beacon readings received.", packets, "building", "known")

    def _receivers(self) -> Iterator[Metric]:
        tags, now = self._fleet.tags, time.time()
        gatherer, watches = tags.gatherer, self._fleet.beacons
        readings = {"true": gatherer.enrolled_readings, "false": gatherer.other_readings}
        used = {key: one for key, one in gatherer.directory.listed.items() if not one.muted}
        down = {key: one.is_down(now) for key, one in used.items()}
        gains = {(name, receiver): watches[name].health[receiver].gain_db for name, receiver in used}
        yield _family("enrolled_devices", "Devices in the registry.", len(tags.registry))
        yield _family("receiver_messages_total", "Messages from receivers.", self._fleet.tally.receiver_messages)
        yield _family("receiver_readings_total", "Readings in them, of tags and of strangers.", readings, "enrolled")
        yield _family("receiver_down", "1 if it is offline, or has fallen silent.", down, "building", "receiver")
        yield _family("receiver_gain_db", "How much louder it hears than expected.", gains, "building", "receiver")

    def _findings(self) -> Iterator[Metric]:
        fleet = self._fleet
        counts = Counter((one.building, found.code) for one in fleet.intake.devices.values() for found in one.findings)
        counts.update((name, found.code) for name, all_found in fleet.diagnosis.findings.items() for found in all_found)
        for name, meaning, codes in (
            ("device_findings", "Devices with this fault.", DeviceCode),
            ("building_findings", "Faults of this kind in the building's description.", BuildingCode),
        ):
            values = {key: counts[key] for key in product(fleet.buildings, get_args(codes))}
            yield _family(name, meaning, values, "building", "code")

    def _services(self) -> Iterator[Metric]:
        pool, books, catalogue = self._fleet.pool, self._bookkeeper, self._catalogue
        loaded = {name: not (pool.problem(name) or pool.error(name)) for name in self._fleet.buildings}
        loaded |= dict.fromkeys(catalogue.unreadable, False)
        yield _family("build_info", "The gateway's version.", {self._version: 1}, "version")
        yield _family(
            "broker_connected", "1 while connected and subscribed.", self._link.online and not self._link.silent
        )
        yield _family("broker_connections_total", "Connections made to the broker.", self._link.connections)
        yield _family("database_up", "1 while the database answers.", catalogue.database_up)
        yield _family("building_loaded", "0 until it is prepared, or if its latest version fails.", loaded, "building")
        served = self._fleet.intake.claims.served()
        yield _family("serving", "1 while it is this gateway that publishes for them.", served, "building", "source")
        yield _family("history_written_total", "Positions stored.", books.written)
        yield _family("history_dropped_total", "Positions given up because the database lagged.", books.dropped)
        yield _family("history_queued_positions", "Positions waiting to be stored.", books.queued)

    def _processes(self) -> Iterator[Metric]:
        workers = {str(worker.number): worker for worker in self._fleet.workers}
        load = Counter(device.worker for device in self._fleet.intake.devices.values())
        for name, meaning, value in (
            ("worker_ready", "1 once it has prepared the buildings.", lambda worker: worker.ready),
            ("worker_restarts_total", "Times it died and was replaced.", lambda worker: worker.restarts),
            ("worker_devices", "Devices given to it.", lambda worker: load[worker.number]),
            ("queued_messages", "Messages waiting for it.", lambda worker: worker.inbox.messages),
        ):
            yield _family(name, meaning, {number: value(worker) for number, worker in workers.items()}, "worker")
        yield _family("overload_step", "How much accuracy is given up for time; 0 is none.", self._fleet.overload.step)
        yield _family("devices_moved_total", "Trackers moved to a less busy worker.", self._fleet.leveller.moved)
        pids = {"main": os.getpid()} | {
            f"worker-{number}": worker.pid for number, worker in workers.items() if worker.pid
        }
        usages = {process: _usage(pid) for process, pid in pids.items()}
        for name, meaning in (
            ("process_cpu_seconds_total", "CPU time used."),
            ("process_resident_memory_bytes", "Memory in use."),
        ):
            yield _family(
                name, meaning, {key: usage[name] for key, usage in usages.items() if name in usage}, "process"
            )


def _usage(pid: int) -> dict[str, float]:
    """Empty on systems other than Linux."""
    families = ProcessCollector(pid=lambda: pid, registry=None).collect()
    return {sample.name: sample.value for family in families for sample in family.samples}


def _family(name: str, meaning: str, values: Values, *labels: str) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"fpbp_{name}", meaning, labels=labels)
    for key, value in values.items() if isinstance(values, Mapping) else [((), values)]:
        family.add_metric([key] if isinstance(key, str) else key, float(value))
    return family


def _histogram(name: str, meaning: str, histogram: Histogram) -> Metric:
    bounds = [*(str(float(bound)) for bound in BUCKETS_S), "+Inf"]
    buckets = list(zip(bounds, accumulate(histogram.counts), strict=True))
    return HistogramMetricFamily(f"fpbp_{name}", meaning, buckets=buckets, sum_value=histogram.sum_s)
