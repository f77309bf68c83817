"""The devices that operators work with, their survey walks, and the calibrations that are made of those."""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fpbp_gateway.errors import UserError
from fpbp_gateway.gateway.background import in_thread
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.log import logger
from fpbp_gateway.gateway.setup.chore_runner import ChoreRunner
from fpbp_gateway.gateway.setup.ears import Ear
from fpbp_gateway.gateway.setup.editor import Editor
from fpbp_gateway.gateway.setup.surveys import LONGEST_S, SurveyWalk
from fpbp_gateway.model.building import Floor
from fpbp_gateway.model.calibration import Calibration
from fpbp_gateway.store.buildings import load_revision
from fpbp_gateway.store.database import Database

_UNASKED_S = 30.0
_MOST_EARS = 32
_CALIBRATION_S = 3600.0


@dataclass
class Attempt:
    """At a building's calibration."""

    state: str = "running"
    """Then `stored`, `worse` or `failed`."""
    progress: str = "Waiting"
    report: dict[str, Any] = field(default_factory=dict)
    unstored: tuple[str, Calibration] | None = None
    """With the revision that it was made for."""


class Surveying:
    def __init__(self, db: Database, fleet: Fleet, editor: Editor, folder: Path) -> None:
        self.attempts: dict[str, Attempt] = {}
        self._db, self._fleet, self._editor, self._folder = db, fleet, editor, folder
        self._ears: dict[tuple[str, str], Ear] = {}
        self._walks = {one.name: SurveyWalk.all_in(one) for one in folder.glob("*/")}
        self._runner = ChoreRunner(_CALIBRATION_S)
        self._tasks: set[asyncio.Task[None]] = set()
        for building_id, walks in self._walks.items():  # those that a restart has interrupted go on
            for walk in walks:
                self._listen_for(building_id, walk)

    def walks(self, building_id: str) -> list[SurveyWalk]:
        return self._walks.get(building_id, [])

    def walk(self, building_id: str, name: str) -> SurveyWalk:
        if found := next((walk for walk in self.walks(building_id) if walk.name == name), None):
            return found
        raise UserError("this walk has been deleted")

    def follow(self, building_id: str, floors: Sequence[Floor]) -> None:
        """Moves the taps of all walks with plans whose scale was changed."""
        for walk in self.walks(building_id):
            walk.follow(floors)

    def ear(self, building_id: str, device: str) -> Ear:
        if (building_id, device) not in self._ears and len(self._ears) >= _MOST_EARS:
            raise UserError("too many devices are being worked with at once")
        ear = self._ears.setdefault((building_id, device), Ear(()))
        building = self._fleet.buildings.get(building_id)
        ear.decoder.known_ids = {beacon.id for beacon in building.beacons} if building else ()
        self._fleet.listeners[building_id, device] = ear.hear
        return ear

    def begin(self, building_id: str, device: str) -> SurveyWalk:
        if (building_id, device) not in self._fleet.intake.devices:
            raise UserError(f"{device} is not sending to this gateway; start its recording first")
        if any(walk.notes.device == device for walk in self.walks(building_id)):
            raise UserError(f"{device} is on a walk already")
        walk = SurveyWalk.begin(self._folder / building_id, device)
        self._walks.setdefault(building_id, []).append(walk)
        self._listen_for(building_id, walk)
        return walk

    def remove(self, building_id: str, name: str) -> None:
        walk = self.walk(building_id, name)
        walk.notes.device = None
        walk.remove()
        self._walks[building_id].remove(walk)

    def calibrate(self, editor: str, building_id: str, afresh: bool) -> None:
        if building_id in self.attempts and self.attempts[building_id].state == "running":
            raise UserError("a calibration is running already")
        paths = [walk.path for walk in self.walks(building_id) if not walk.notes.device and len(walk.truth()) > 1]
        if not paths:
            raise UserError("there is no finished walk with two taps or more")
        self.attempts[building_id] = Attempt()
        self._tasks.add(task := asyncio.create_task(self._calibrate(editor, building_id, paths, afresh)))
        task.add_done_callback(self._tasks.discard)

    async def store(self, editor: str, building_id: str) -> None:
        attempt = self.attempts.get(building_id)
        if not (attempt and attempt.unstored):
            raise UserError("no calibration is waiting to be kept")
        await in_thread(self._editor.calibrate, editor, building_id, *attempt.unstored)
        attempt.state, attempt.unstored = "stored", None

    async def tidy(self) -> None:
        recording = set()
        for building_id, walks in self._walks.items():
            for walk in (walk for walk in walks if walk.notes.device):
                if time.time() - walk.notes.started_at > LONGEST_S:
                    walk.finish()
                recording.add((building_id, walk.notes.device))
        for key, ear in list(self._ears.items()):
            if key not in recording and time.monotonic() - ear.asked_at > _UNASKED_S:
                del self._ears[key], self._fleet.listeners[key]

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _listen_for(self, building_id: str, walk: SurveyWalk) -> None:
        def record(payload: bytes, latest_t: float) -> None:
            if walk.notes.device:
                walk.record(payload, latest_t)

        if walk.notes.device:
            self.ear(building_id, walk.notes.device).on_message = record

    async def _calibrate(self, editor: str, building_id: str, paths: list[Path], afresh: bool) -> None:
        attempt = self.attempts[building_id]

        def show(progress: str) -> None:
            attempt.progress = progress

        try:
            building, revision = await in_thread(load_revision, self._db, building_id, True)
            calibration, attempt.report = await self._runner.run("calibrate", building, paths, afresh, on_progress=show)
            attempt.unstored = revision, calibration
            if attempt.report["harm"]:
                attempt.state = "worse"
            else:
                await self.store(editor, building_id)
        except Exception as error:
            if not isinstance(error, UserError):
                logger.exception("Unexpected error while calibrating %s", building_id)
            attempt.state, attempt.progress, attempt.unstored = "failed", str(error), None
