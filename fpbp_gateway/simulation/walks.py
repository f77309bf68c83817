"""Simulated walks, as the messages that a phone would send, with `truth`."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from fpbp_gateway.model.building import Building
from fpbp_gateway.plan.floor_plan import Point
from fpbp_gateway.simulation.navigation import FloorNavigation
from fpbp_gateway.simulation.phone import Handset, Phone
from fpbp_gateway.simulation.radio import Conditions, Radio
from fpbp_gateway.simulation.route import RATE_HZ, Gait, Route
from fpbp_gateway.simulation.wifi import AccessPoints, Scanner
from fpbp_gateway.tracking.site import Site

Message = dict[str, Any]
MESSAGE_INTERVAL_S = 0.5
START_T = 1_700_000_000.0
_TRIP_SHARE = 0.3


class Simulator:
    """One building with one radio environment, in which any number of people can walk."""

    def __init__(self, building: Building, seed: int = 0, conditions: Conditions | None = None) -> None:
        """Its devices are phones, which hear the beacons; in a building that has only receivers, they are tags."""
        heard = tuple(one for one in building.beacons if one.kind == "beacon") or building.beacons
        self._site = Site(replace(building, calibration=None, zones=(), beacons=heard))
        self._floors = [FloorNavigation(plan) for plan in self._site.plans]
        self._radio = Radio(self._site, conditions or Conditions(), np.random.default_rng([seed, 0]))
        self._seed, self._conditions = seed, conditions or Conditions()

    def route(self, seed: int, start: tuple[int, Point] | None = None, gait: Gait | None = None) -> Route:
        """An empty route; by default from anywhere, for anyone."""
        random = np.random.default_rng([seed, 1])
        if start is None:
            floor = int(random.integers(len(self._floors)))
            start = floor, self._floors[floor].random_place(random)
        return Route(self._floors, self._site.elevations_m, start, gait or Gait.of_anyone(random), random)

    def record(self, route: Route, seed: int, handset: Handset | None = None) -> list[Message]:
        """The walk along a finished route, from `START_T`."""
        handset, random = handset or Handset(), np.random.default_rng([seed, 2])
        phone = Phone(handset, route.gait, random)
        messages = self._messages(route.take(), START_T, phone, self._scanner(seed, handset, phone), handset, random)
        return list(_in_bursts(messages, handset.burst_s))

    def roam(
        self, seed: int, start_t: float = START_T, handset: Handset | None = None, gait: Gait | None = None
    ) -> Iterator[Message]:
        """Someone who goes from place to place without end, pauses at each, and changes floor now and then."""
        route, random = self.route(seed, gait=gait), np.random.default_rng([seed, 2])

        def legs() -> Iterator[None]:
            while True:
                floor = int(random.integers(len(self._floors)))
                if floor != route.floor and random.random() < _TRIP_SHARE and (shafts := route.shafts_to(floor)):
                    route.change_floor(floor, shafts[random.integers(len(shafts))])
                route.wander()
                route.stand(int(random.integers(2, 8)) - route.elapsed_s % MESSAGE_INTERVAL_S)
                yield

        handset = handset or Handset()
        return _in_bursts(self._follow(route, legs(), seed, start_t, handset, random), handset.burst_s)

    def follow(self, route: Route, legs: Iterable[object], seed: int, handset: Handset) -> Iterator[Message]:
        """For a route too long to record at once: `legs` adds to it each time that it is advanced."""
        messages = self._follow(route, legs, seed, START_T, handset, np.random.default_rng([seed, 2]))
        return _in_bursts(messages, handset.burst_s)

    def _follow(
        self,
        route: Route,
        legs: Iterable[object],
        seed: int,
        start_t: float,
        handset: Handset,
        random: np.random.Generator,
    ) -> Iterator[Message]:
        phone = Phone(handset, route.gait, random)
        scanner = self._scanner(seed, handset, phone)
        leg_t = start_t + route.elapsed_s
        for _ in legs:
            yield from self._messages(route.take(), leg_t, phone, scanner, handset, random)
            leg_t = start_t + route.elapsed_s

    @cached_property
    def _access_points(self) -> AccessPoints:
        return AccessPoints(self._site, self._conditions, np.random.default_rng([self._seed, 3]))

    def _scanner(self, seed: int, handset: Handset, phone: Phone) -> Scanner | None:
        """It has random numbers of its own, so that the other streams are the same with it and without."""
        if not handset.scan_s:
            return None
        return Scanner(self._access_points, handset.scan_s, phone.rssi_offset_db, np.random.default_rng([seed, 4]))

    def _messages(
        self,
        ticks: np.ndarray,
        start_t: float,
        phone: Phone,
        scanner: Scanner | None,
        handset: Handset,
        random: np.random.Generator,
    ) -> list[Message]:
        site = self._site
        t = start_t + np.arange(len(ticks)) / RATE_HZ
        floors = np.abs(ticks[:, 2:3] - site.elevations_m).argmin(axis=1)
        north = np.radians([plan.floor.north_deg for plan in site.plans])[floors] + site.declination
        streams = {name: rows.tolist() for name, rows in phone.sense(t, ticks, north).items()}
        streams["ble"] = self._radio.packets(t, ticks, floors, phone.rssi_offset_db, random, handset.weak)
        firsts = range(0, len(t), round(MESSAGE_INTERVAL_S * RATE_HZ))
        edges = [*(t[firsts] - 0.005), np.inf]
        messages: list[Message] = [
            {"truth": [[round(float(t[i]), 3), site.plans[floors[i]].floor.id, *ticks[i, :2].round(2).tolist()]]}
            for i in firsts
        ]
        for name in handset.streams:
            cuts = np.searchsorted([row[0] for row in streams[name]], edges)
            for message, (first, end) in zip(messages, pairwise(cuts), strict=True):
                if end > first:
                    message[name] = streams[name][first:end]
        for delivered_t, rows in scanner.scans(t, ticks, floors) if scanner else ():
            if rows:
                messages[max(0, bisect_right(edges, delivered_t) - 1)].setdefault("wifi", []).extend(rows)
        return messages


def _in_bursts(messages: Iterable[Message], period_s: float) -> Iterator[Message]:
    held: list = []
    for number, message in enumerate(messages, 1):
        held += message.pop("ble", [])
        if held and number % max(1, round(period_s / MESSAGE_INTERVAL_S)) == 0:
            message["ble"], held = held, []
        yield message
