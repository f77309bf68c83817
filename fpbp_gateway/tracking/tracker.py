"""One device's tracker. The daemon, `replay` and `evaluate` all drive this object."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fpbp_gateway.model.findings import Finding
from fpbp_gateway.model.parameters import DEFAULT_TRACKER, TrackerName
from fpbp_gateway.model.stride import Stride
from fpbp_gateway.tracking.diagnosis.consistency import ConsistencyCheck
from fpbp_gateway.tracking.diagnosis.evidence import FloorEvidence
from fpbp_gateway.tracking.economy import ECONOMIES
from fpbp_gateway.tracking.estimation.engine import Fix
from fpbp_gateway.tracking.estimation.stage import ENGINES, EngineFactory, Estimation
from fpbp_gateway.tracking.input.stage import Break, Input
from fpbp_gateway.tracking.motion.dead_reckoning import Move
from fpbp_gateway.tracking.motion.stage import Motion
from fpbp_gateway.tracking.output.stage import Output
from fpbp_gateway.tracking.radio.misfits import Misfit
from fpbp_gateway.tracking.radio.stage import Radio, Reception
from fpbp_gateway.tracking.reports import Position, Report, State
from fpbp_gateway.tracking.samples import Batch
from fpbp_gateway.tracking.site_maps import SiteMaps


class Stages(NamedTuple):
    """In the order in which a message passes them. Each keeps its own state, and none calls another."""

    input: Input
    motion: Motion
    radio: Radio
    estimation: Estimation
    diagnosis: ConsistencyCheck
    output: Output


def usual_stages(site: SiteMaps, device: str, new_engine: EngineFactory, counts: Counter[str]) -> Stages:
    estimation = Estimation(site, counts, new_engine)
    radio = Radio(site, counts, estimation.by_maps)
    return Stages(
        Input(site, counts), Motion(site), radio, estimation, ConsistencyCheck(site), Output(site, device, counts)
    )


class Tracker:
    """Messages in, positions and events out. The result depends on the messages and their order alone."""

    def __init__(
        self,
        site: SiteMaps,
        device: str,
        name: TrackerName | EngineFactory = DEFAULT_TRACKER,
        stages: Callable[[SiteMaps, str, EngineFactory, Counter[str]], Stages] = usual_stages,
    ) -> None:
        self.site = site
        self.device = device
        self.counts: Counter[str] = Counter()
        """PPC cases and dropped rows, for the owner to read and clear."""
        self.by_stages = False
        """Makes `feed_gradually` yield True between stages too, where it must not be left."""
        self._economy = 0
        self._stages = stages(site, device, ENGINES[name] if isinstance(name, str) else name, self.counts)

    @property
    def position(self) -> Position | None:
        return self._stages.output.position

    @property
    def state(self) -> State:
        return (self.position and self.position.state) or "away"

    @property
    def latest_t(self) -> float:
        """Of the data so far. A message that leaves it as it is was of no use."""
        return self._stages.input.latest_t

    @property
    def usual_gap_s(self) -> float:
        """Between its scans, for `model.silence.allowed_silence_s`."""
        return self._stages.output.presence.usual_gap_s

    @property
    def stride(self) -> Stride:
        """What has been learnt of the person so far. Set it before the first message, to start from that."""
        return self._stages.estimation.stride

    @stride.setter
    def stride(self, stride: Stride) -> None:
        self._stages.estimation.stride = stride

    @property
    def economy(self) -> int:
        """Its step in `ECONOMIES`. It may be changed between messages."""
        return self._economy

    @economy.setter
    def economy(self, step: int) -> None:
        self._economy, economy = step, ECONOMIES[step]
        given, motion, radio, estimation, diagnosis, output = self._stages
        given.economise(economy)
        motion.economy, output.accuracy_factor = economy, economy.accuracy
        radio.checks_closely = diagnosis.checks_closely = economy.checks
        estimation.use_particles(economy.particles)

    @property
    def sound(self) -> bool:
        """Whether it is tracked, and its messages' times and units have been checked and found right."""
        return self._stages.output.position is not None and self._stages.input.sound

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What is wrong with the device's messages now. It is the same object for as long as that stays so."""
        return self._stages.input.findings

    @property
    def status(self) -> str:
        """Why there is no position, or else `tracking`."""
        if self.position:
            return "tracking"
        given, (wifi_map, ble_map) = self._stages.input, self._stages.radio.maps
        if not (self.site.beacons or wifi_map or ble_map):
            return "the building has no beacons" + " in use" * bool(self.site.building.beacons)
        if given.sent_ble and not given.timed_ble:
            return "its BLE readings cannot be placed in time" if self.findings else "waiting for enough readings"
        if not given.timed_ble and not (given.timed_wifi and wifi_map):
            if given.timed_wifi:
                return "it sends only Wi-Fi, which takes a survey with Wi-Fi and the tight tracker"
            return "no BLE readings or Wi-Fi scans have arrived" if wifi_map else "no BLE readings have arrived"
        if self._stages.output.presence.unheard_s > self.site.parameters.beacon_timeout_s:
            if wifi_map or ble_map:
                return "it hears no beacon or access point that this building knows"
            return "it hears no beacon of this building's inventory"
        return "waiting for enough readings"

    def evidence(self) -> list[FloorEvidence]:
        """What its steps and readings say of the building. A device with faults of its own has nothing to say."""
        return [] if self.findings else self._stages.diagnosis.evidence()

    testimonies = evidence  # its released name

    def take_misfits(self) -> list[Misfit]:
        """What the device's readings have said of the receivers' gains since the last call."""
        misfits = self._stages.radio.misfits
        return [misfits.found.popleft() for _ in range(len(misfits.found))] if misfits else []

    def feed(self, batch: Batch) -> list[Report]:
        reports: list[Report] = []
        for _ in self.feed_gradually(batch, reports):
            pass
        return reports

    def feed_gradually(self, batch: Batch, reports: list[Report]) -> Iterator[bool | None]:
        """`feed` in short steps that add to `reports`, so that one long message need not hold up other devices.

        If it is left unfinished, the rest of the message is lost, and no more than that.
        """
        (given, motion, radio, estimation, diagnosis, output), by_stages = self._stages, self.by_stages
        motion.note_north(batch)
        for number, piece in enumerate(given.admit(batch)):
            if number:
                yield None
            if isinstance(piece, str):
                self._break_off(piece)
                continue
            if by_stages:
                yield True
            motion.feed(piece)
            radio.feed(piece, output.position is not None)
            estimation.feed(piece)
            in_turn = True
            while in_turn:
                if not (move := motion.next_move()):
                    in_turn, news_t = False, radio.news_t
                    if news_t is None or not (move := motion.move_for(news_t)):
                        break
                reception = radio.take(move.t)
                if by_stages:
                    yield True
                fix = estimation.update(move if diagnosis.trusts_north else move._replace(north_known=False), reception)
                if by_stages:
                    yield True
                reports += self._report(move, reception, fix)
                if in_turn:
                    yield None

    def expire(self, reason: str) -> list[Report]:
        """Give the device up. If it goes on sending, it is acquired anew."""
        if self.position:
            self._stages.estimation.start_afresh()
        return self._stages.output.end_track(reason)

    def switch_site(self, site: SiteMaps) -> list[Report]:
        """Go on in a changed building. The track continues unless a floor or a parameter has changed."""
        old, self.site = self.site, site
        for stage in self._stages:
            stage.switch_site(site)
        if site.continues(old):
            return []
        self._start_afresh("building_changed")
        return self.expire("floor_removed") if self.position and self.position.floor not in site.floor_index else []

    def _report(self, move: Move, reception: Reception, fix: Fix | None) -> list[Report]:
        _, _, radio, _, diagnosis, output = self._stages
        off_m = diagnosis.watch(move, reception.heard, fix, reception.distrusted)
        if fix and radio.misfits:
            radio.misfits.add([*reception.heard, *reception.distrusted], fix.floor, fix.x, fix.y)
        output.presence.update(move, reception.known, reception.scanned, bool(fix and fix.climbing))
        if output.presence.lost:
            return self.expire("no_beacons")
        return output.report(move, fix._replace(accuracy_m=fix.accuracy_m + off_m) if off_m else fix) if fix else []

    def _break_off(self, reason: Break) -> None:
        if reason == "new_units":
            self._stages.motion.forget_sensors()
            self._stages.diagnosis.switch_site(self.site)
        else:
            self._start_afresh(reason)

    def _start_afresh(self, reason: str) -> None:
        _, motion, radio, estimation, diagnosis, output = self._stages
        for stage in (motion, radio, estimation):
            stage.start_afresh()
        diagnosis.interrupt()
        output.start_afresh(reason)
