"""Survey walks that are made from the page. Each is kept on disk as it grows, as a walk with its waypoints."""

import gzip
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats import waypoints
from fpbp_gateway.formats.files import replacing
from fpbp_gateway.formats.table_writer import write_table
from fpbp_gateway.gateway.clients.recorder import as_line
from fpbp_gateway.model.building import Floor
from fpbp_gateway.plan.edits import resized_by
from fpbp_gateway.tracking.samples import TruthRow

LONGEST_S, _MOST_BYTES = 2 * 3600.0, 200 * 2**20
_NOTED_EVERY_S, _NEAR_S = 5.0, 60.0
_MOST_TAPS = 5000
_SLACK_S = 3.0


class Tap(msgspec.Struct):
    id: Annotated[str, Meta(max_length=40)]
    """The page sends a tap again until it is answered."""
    floor: Annotated[str, Meta(max_length=100)]
    x: float
    y: float
    at: float
    """On the gateway's clock."""
    size_m: tuple[float, float]
    """Of the floor, so that the tap can follow a change of its scale."""


class _Notes(msgspec.Struct):
    device: str | None
    """None once it has ended."""
    started_at: float
    taps: list[Tap] = []
    clocks: list[tuple[float, float]] = []
    """Every few seconds, the gateway's time and how far the device's clock is ahead of it."""


class SurveyWalk:
    def __init__(self, notes_path: Path, notes: _Notes) -> None:
        self.name = notes_path.name.partition(".")[0]
        self.notes = notes
        self.path = notes_path.with_name(f"{self.name}.jsonl.gz")
        self.problem = ""
        self._notes_path = notes_path

    @classmethod
    def begin(cls, folder: Path, device: str) -> "SurveyWalk":
        name = datetime.now().strftime("%Y-%m-%d_%H-%M-%S-%f")[:-3]
        walk = cls(folder / f"{name}.notes", _Notes(device, time.time()))
        folder.mkdir(parents=True, exist_ok=True)
        walk.save()
        return walk

    @classmethod
    def all_in(cls, folder: Path) -> list["SurveyWalk"]:
        walks = []
        for path in sorted(folder.glob("*.notes")):
            with suppress(msgspec.DecodeError):
                walks.append(cls(path, msgspec.json.decode(path.read_bytes(), type=_Notes)))
        return walks

    def record(self, payload: bytes, latest_t: float) -> None:
        """The message that was delayed least tells the device's clock best."""
        now, clocks = time.time(), self.notes.clocks
        try:
            self.problem = ""
            with self.path.open("ab") as file:  # each line is a gzip member, so the file is whole at any time
                size = file.tell()
                try:
                    file.write(gzip.compress(as_line(payload), 1))
                    file.flush()
                except OSError:
                    file.truncate(size)
                    raise
            if clocks and now - clocks[-1][0] < _NOTED_EVERY_S:
                clocks[-1] = clocks[-1][0], max(clocks[-1][1], latest_t - now)
            else:
                clocks.append((now, latest_t - now))
                self.save()
            if size > _MOST_BYTES or now - self.notes.started_at > LONGEST_S:
                self.problem = "The walk was ended, because it had grown too long."
                self.finish()
        except (OSError, UserError) as error:
            self.problem = f"The walk cannot be saved: {error}"

    def add(self, taps: list[Tap]) -> None:
        known = {tap.id: tap for tap in (*taps, *self.notes.taps)}
        if len(known) > _MOST_TAPS:
            raise UserError(f"a walk has at most {_MOST_TAPS} taps; begin another")
        self.notes.taps = sorted(known.values(), key=lambda tap: tap.at)
        self.save()

    def follow(self, floors: Sequence[Floor]) -> None:
        """Moves the taps with a plan whose scale was changed."""
        by_id, moved = {floor.id: floor for floor in floors}, False
        for tap in self.notes.taps:
            if (floor := by_id.get(tap.floor)) and (factor := resized_by(tap.size_m, floor)) != 1:
                tap.x, tap.y, tap.size_m, moved = tap.x * factor, tap.y * factor, (floor.width_m, floor.height_m), True
        if moved:
            self.save()

    def take_back(self, tap_id: str) -> None:
        self.notes.taps = [tap for tap in self.notes.taps if tap.id != tap_id]
        self.save()

    def finish(self) -> None:
        self.notes.device = None
        self.save()

    def remove(self) -> None:
        for path in (self.path, waypoints.waypoints_path(self.path), self._notes_path):
            path.unlink(missing_ok=True)

    def truth(self) -> list[TruthRow]:
        """The taps on the device's clock, but for those from before its first message or after its last."""
        clocks, rows = self.notes.clocks, []
        for tap in self.notes.taps if clocks else ():
            if clocks[0][0] - _SLACK_S <= tap.at <= clocks[-1][0] + _NOTED_EVERY_S + _SLACK_S:
                near = [ahead_s for at, ahead_s in clocks if abs(at - tap.at) < _NEAR_S]
                ahead_s = max(near or [min(clocks, key=lambda clock: abs(clock[0] - tap.at))[1]])
                rows.append((round(tap.at + ahead_s, 3), tap.floor, round(tap.x, 2), round(tap.y, 2)))
        return rows

    def save(self) -> None:
        with replacing(self._notes_path) as temporary:
            temporary.write_bytes(msgspec.json.encode(self.notes))
        if truth := self.truth():
            write_table(waypoints.waypoints_path(self.path), waypoints.HEADER, truth)
