"""Puts all streams of a device on one clock that runs in seconds."""

import math
from collections import Counter
from dataclasses import replace
from itertools import product

from fpbp_gateway.model.findings import DeviceCode
from fpbp_gateway.tracking.input.faults import Faults
from fpbp_gateway.tracking.input.streams import LATEST_TIME_S, STREAMS, AnyRows, is_unix, no_rows, retimed, times
from fpbp_gateway.tracking.input.time.limits import LATE_S, LATEST_READING_S
from fpbp_gateway.tracking.input.time.offsets import Offset, Reference
from fpbp_gateway.tracking.input.time.ticking import UNIT_NAMES, Restart, Standstill, TimeUnit
from fpbp_gateway.tracking.samples import COLUMNS, Batch, Rows

_TOGETHER_S = 1.5  # the rows of one message, and the ends of two in a row, are no further apart
_USUAL_MESSAGE_S = 0.5  # devices are asked to send twice a second
_SILENT_MESSAGES = 400  # without the reference, after which another stream takes its place
_STANDING_MESSAGES = 20  # without the reference, after which its time is too old to lend to BLE
_MOST_BEHIND_S = 300  # a guessed time then starts anew; a 32-bit float's leaps of 128 s stay below this
_CODES: tuple[DeviceCode, ...] = "time_unit", "clock_offset", "clock_stopped", "late_scans"


class _Stream:
    def __init__(self, name: str) -> None:
        self.latest_t = -math.inf
        """On the reference's clock, as far as that is known."""
        self.unit, self.standstill = TimeUnit(name), Standstill()
        self.offset = Offset(LATEST_READING_S if name == "wifi" else 0.0)


class Alignment:
    def __init__(self, faults: Faults, counts: Counter[str]) -> None:
        self._faults, self._counts = faults, counts
        self._restart = Restart()
        self._start_afresh()

    def _start_afresh(self) -> None:
        for name, code in product(STREAMS, _CODES):
            self._faults.clear(code, name)
        self._streams: dict[str, _Stream] = {}
        self._reference = Reference(STREAMS[-1], math.nan, 0.0, False)
        self._unheard = 0  # messages since the reference advanced
        self._shift_s = 0.0  # from the reference to Unix time, if only another stream has that
        self._made_up_t = -math.inf
        self._in_step_t = -math.inf  # the end of the latest message that was too plainly sound to be studied
        self._calm_t = math.nan  # the end of the latest message, if all was well with it

    def mend(self, batch: Batch) -> Batch:
        ends = [rows[-1, 0] for name in COLUMNS if len(rows := getattr(batch, name))]
        if batch.ble:
            ends += batch.ble[0][0], batch.ble[-1][0]
        if batch.wifi:
            ends.append(max(batch.wifi)[0])
        if not ends:
            return batch
        last = float(max(ends))
        if 0 < last - self._calm_t < _TOGETHER_S and last - min(ends) < _TOGETHER_S and self._leads(batch):
            self._reference = Reference(self._reference.stream, last, last - self._calm_t, True)
            self._calm_t = self._in_step_t = last
            return batch
        sent = {name: rows for name in STREAMS if len(rows := getattr(batch, name))}
        if self._restart.study(sent, min(ends), last):
            self._start_afresh()
        mended = self._on_one_clock(self._in_seconds(sent))
        changes: dict[str, AnyRows] = {
            name: mended.get(name, no_rows(name)) for name, rows in sent.items() if mended.get(name) is not rows
        }
        if dropped := sum(len(rows) for name, rows in sent.items() if name not in mended):
            self._counts["off_clock_rows"] += dropped
        troubled = changes or any(one.offset.late_s or not one.standstill.advanced for one in self._streams.values())
        self._calm_t = math.nan if troubled else last
        return replace(batch, **changes) if changes else batch

    @property
    def calm(self) -> bool:
        return not math.isnan(self._calm_t)

    def resume(self, accel: Rows) -> None:
        """After messages that it was spared, the last of which had these rows."""
        self._calm_t = self._in_step_t = accel.item(-1, 0)
        self._reference = Reference("accel", self._calm_t, self._calm_t - accel.item(0, 0), True)

    def _leads(self, batch: Batch) -> bool:
        """Whether the reference is in the message, and no steadier stream."""
        return next(name for name in STREAMS if len(getattr(batch, name))) == self._reference.stream

    def _in_seconds(self, sent: dict[str, AnyRows]) -> dict[str, AnyRows]:
        result: dict[str, AnyRows] = {}
        for name, rows in sent.items():
            unit = (self._streams.get(name) or self._streams.setdefault(name, _Stream(name))).unit
            if unit.study(rows, (one.unit for one in self._streams.values() if one.unit is not unit)):
                rows = rows if unit.per_second == 1 else retimed(rows, 1 / unit.per_second, 0.0)
                result |= {name: rows} if rows[0][0] <= LATEST_TIME_S else {}
            if unit.per_second == 1:
                self._faults.clear("time_unit", name)
            else:
                fault = f"t of `{name}` counts {UNIT_NAMES[unit.per_second]}, which is corrected"
                self._faults.report("time_unit", f"{fault}: send Unix seconds", name)
        return result

    def _on_one_clock(self, sent: dict[str, AnyRows]) -> dict[str, AnyRows]:
        result = {}
        self._reference, self._unheard = self._reference._replace(in_this_message=False), self._unheard + 1
        for name, rows in sent.items():
            stream, moments = self._streams[name], sorted(times(rows))
            if name != "wifi":  # the same scan may come many times
                stream.standstill.study(rows, moments)
            if stream.standstill.stopped:
                if stand_in := self._stand_in(name, rows, stream.standstill, moments[-1]):
                    result[name] = stand_in
                continue
            self._faults.clear("clock_stopped", name)
            agrees = self._follow_reference(name, stream, moments) or self._agrees(name, stream, moments)
            stream.latest_t = moments[-1] - stream.offset.seconds
            if agrees:
                shift_s = self._shift_s - stream.offset.seconds
                result[name] = retimed(rows, 1.0, shift_s) if shift_s else rows
        if "ble" in self._streams and self._streams["ble"].offset.unsteady:
            return {name: rows for name, rows in sent.items() if name == "ble"}
        return result

    def _follow_reference(self, name: str, stream: _Stream, moments: list[float]) -> bool:
        """Whether this stream is the reference, or has just become it."""
        before = self._reference
        if STREAMS.index(name) > STREAMS.index(before.stream) and self._unheard < _SILENT_MESSAGES:
            return False
        if name != before.stream:
            if STREAMS.index(name) < STREAMS.index(before.stream):  # the others are held against it from now on
                stream.offset.seconds = 0.0
            stream.offset.unsteady, stream.offset.late_s = False, 0.0
            self._faults.clear("late_scans", name)
            self._faults.clear("clock_offset", name)
        t = moments[-1] - stream.offset.seconds
        batch_s = max(moments[-1] - moments[0], t - before.t if 0 < t - before.t < _TOGETHER_S else 0.0)
        self._reference = Reference(name, t, batch_s, True)
        self._unheard *= not stream.standstill.advanced
        return True

    def _agrees(self, name: str, stream: _Stream, moments: list[float]) -> bool:
        offset, reference = stream.offset, self._reference
        if not stream.standstill.advanced:
            return abs(moments[-1] - offset.seconds - reference.t) < LATEST_READING_S or not offset.seconds
        if self._resumes_first(stream, moments[-1] - offset.seconds):
            offset.pass_over(moments[-1], reference)
            return True
        earlier_s = offset.seconds
        agrees = offset.study(moments, reference)
        if offset.seconds != earlier_s:
            has_unix = is_unix(moments[-1]) and not is_unix(reference.t)
            self._shift_s = (self._shift_s or offset.seconds) if has_unix else self._shift_s * bool(offset.seconds)
        advice = "stamp every stream with the same clock"
        if offset.unsteady:
            fault = f"`{name}` and `{reference.stream}` keep different and unsteady times, so one of them is ignored"
            self._faults.report("clock_offset", f"{fault}: {advice}", name)
        elif offset.seconds:
            way = f"{_duration(abs(offset.seconds))} {'ahead of' if offset.seconds > 0 else 'behind'}"
            fault = f"t of `{name}` is {way} that of `{reference.stream}`, which is corrected"
            self._faults.report("clock_offset", f"{fault}: {advice}", name)
        else:
            self._faults.clear("clock_offset", name)
        if offset.late_s and name == "ble":
            fault = f"BLE readings arrive up to {offset.late_s:.0f} s late, and positions drift meanwhile"
            self._faults.report("late_scans", f"{fault}: scan with no report delay, and send twice a second", name)
        elif name == "ble":
            self._faults.clear("late_scans", name)
        return agrees

    def _resumes_first(self, stream: _Stream, t: float) -> bool:
        """Whether all streams have paused together, and this one is back before the reference. Steps may stay away."""
        reference, before_t = self._reference, max(stream.latest_t, self._in_step_t)
        away = not reference.in_this_message or reference.stream == "steps"
        return away and t > reference.t and t - before_t > LATE_S and -math.inf < before_t < reference.t + LATE_S

    def _stand_in(self, name: str, rows: AnyRows, standstill: Standstill, stuck_t: float) -> AnyRows:
        """New BLE readings get the time of another stream, or else that of one who sends twice a second."""
        outcome = "the time is guessed" if name == "ble" else "the stream is ignored"
        advice = "stamp each row as it is measured, in Unix seconds as a 64-bit number"
        self._faults.report("clock_stopped", f"t of `{name}` does not advance, so {outcome}: {advice}", name)
        if name != "ble" or standstill.repeated:
            return None
        reference = self._reference
        running = reference.stream != name and not self._streams[reference.stream].standstill.stopped
        if running and self._unheard < _STANDING_MESSAGES:
            return retimed(rows, 0.0, reference.t + self._shift_s)
        if not 0 < self._made_up_t - stuck_t + _MOST_BEHIND_S < math.inf:
            self._made_up_t = stuck_t + _USUAL_MESSAGE_S * (standstill.messages - 1)
        self._made_up_t += _USUAL_MESSAGE_S
        first_t, apart_s = self._made_up_t - _USUAL_MESSAGE_S, _USUAL_MESSAGE_S / len(rows)
        return [
            (first_t + number * apart_s, *row[1:]) for number, row in enumerate(rows, 1)
        ]  # or they pass for repeats


def _duration(seconds: float) -> str:
    for name, size in (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {name}"
    return f"{seconds:.0f} s"
