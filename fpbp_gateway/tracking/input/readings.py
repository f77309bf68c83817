"""Faults of the radio's rows: the sign of the RSSI, ids with their bytes turned round, and a scanner's cache."""

import math
from collections.abc import Sequence

from fpbp_gateway.tracking.input.faults import Faults
from fpbp_gateway.tracking.samples import Reading
from fpbp_gateway.tracking.site_maps import SiteMaps

_WEAKEST_DBM, _STRONGEST_DBM = -128, -20  # of any packet that was really heard
_SIGN_ROWS, _MOST_LEAD = 3, 12  # unsigned rows that prove the fault; and signed ones that then withdraw it at most
_FORGOTTEN_ROWS = 500  # without a turned id, after which the app counts as mended
_WINDOW_S, _FEWEST_REPEATS = 3.0, 24  # what a judgement rests on at least
_FRESH_WINDOWS, _REST_S = 2, 20.0  # after so many sound ones, a scanner is spared the check for so long
_FROZEN_S = 30.0  # no real RSSI keeps still for so long
_LONGEST_STEP_S = 15.0  # a pause or a leap of the clock counts as no more than this of it
_MADE_UP_S = 600.0  # one that never changed at all is a script's that tries the gateway out, and gets this long
_FRESH_SHARE = 0.25  # of repeats, which real readings stay below
_SAME_PACKET_S = 0.15  # a packet comes on three channels, and is then no repeat
_LEAP_DB, _LEAPING_MESSAGES = 3, 3  # fresh readings differ by so much; a steady signal creeps
_STALE_S, _STALE_SHARE = 4.0, 0.3  # a tag that lies still repeats itself often too, but not for so long
_KEPT_IDS, _KEPT_S = 1024, 2.0  # among rotating addresses, only those of the last seconds are remembered


class Signs:
    """One stream's RSSI without its minus, or as an unsigned byte. A stray positive value is no such fault."""

    def __init__(self, stream: str, faults: Faults) -> None:
        self.lead = 0
        """Of unsigned rows over the others, within bounds."""
        self._stream, self._faults = stream, faults

    def mend(self, rows: Sequence[Reading], unsigned: Sequence[Reading]) -> Sequence[Reading]:
        signed = [(t, name, rssi - 256 if rssi > 127 else -rssi) for t, name, rssi in unsigned]
        signed = [row for row in signed if _WEAKEST_DBM <= row[2] <= _STRONGEST_DBM]
        self.lead = max(0, min(self.lead + len(signed) - len(rows), _MOST_LEAD))
        if self.lead < _SIGN_ROWS:
            self._faults.clear("rssi_sign", self._stream)
            return rows
        fault = f"the RSSI in `{self._stream}` is positive, which is corrected"
        self._faults.report("rssi_sign", f"{fault}: send signed dBm, such as -71", self._stream)
        return [*rows, *signed]


class ByteOrder:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._rows_since = 0

    def mend(self, rows: Sequence[Reading], site: SiteMaps) -> Sequence[Reading]:
        turned = site.turned_ids
        found = [row[1] for row in rows if row[1] in turned]
        if not found:
            self._rows_since += len(rows)
            if self._faults.current and self._rows_since > _FORGOTTEN_ROWS:
                self._faults.clear("id_byte_order")
            return rows
        if not any(finding.code == "id_byte_order" for finding in self._faults.current):
            fault = f"it hears {found[0]}, which is {turned[found[0]]} with bytes turned round and is taken for that"
            self._faults.report("id_byte_order", f"{fault}: mend the app, or the inventory if all devices hear it so")
        self._rows_since = 0
        return [(t, turned.get(name, name), rssi_dbm) for t, name, rssi_dbm in rows]


class Cache:
    """A real RSSI is seldom the same twice. From a cache it mostly is, while the few fresh ones leap as ever."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._cached = self._has_changed = False
        self._latest: dict[str, tuple[float, float, float]] = {}  # t, since when it is so, the RSSI
        self._rest = 0.0, 0.0
        self._start_t = self._t = math.nan
        self._unchanged_s = 0.0
        self._same = self._stale = self._changed = self._leaping_messages = self._fresh_windows = 0

    def mend(self, rows: Sequence[Reading]) -> Sequence[Reading]:
        t = rows[-1][0]
        if self._rest[0] <= t < self._rest[1]:
            return rows
        if len(self._latest) > _KEPT_IDS:
            self._latest = {name: row for name, row in self._latest.items() if abs(t - row[0]) < _KEPT_S}
        self._unchanged_s += min(t - self._t, _LONGEST_STEP_S) if t > self._t else 0.0
        self._t = t
        fresh, latest, leapt = [], self._latest, False
        for row in rows:
            heard_t, name, rssi_dbm = row
            before = latest.get(name)
            if before and before[2] == rssi_dbm:
                latest[name] = heard_t, before[1], rssi_dbm
                if heard_t - before[0] > _SAME_PACKET_S:
                    self._same, self._stale = self._same + 1, self._stale + (before[0] - before[1] > _STALE_S)
                continue
            latest[name] = heard_t, heard_t, rssi_dbm
            fresh.append(row)
            if before:
                self._changed, self._unchanged_s, self._has_changed = self._changed + 1, 0.0, True
                leapt |= abs(before[2] - rssi_dbm) >= _LEAP_DB
        self._leaping_messages += leapt
        if not self._start_t <= t:
            self._start_t, self._unchanged_s = t, 0.0
        elif t - self._start_t >= _WINDOW_S and self._same + self._changed >= _FEWEST_REPEATS:
            self._judge(t)
        return fresh if self._cached else rows

    def _judge(self, t: float) -> None:
        share, stale = (count / (self._same + self._changed) for count in (self._same, self._stale))
        advice = "send each packet once, with the time at which it was heard"
        if stale > _STALE_SHARE and self._leaping_messages >= _LEAPING_MESSAGES:
            self._cached = True
            self._faults.report("cached_scans", f"the scanner repeats old BLE readings, which are dropped: {advice}")
        elif self._unchanged_s > _FROZEN_S and not self._cached:
            self._cached = self._has_changed or self._unchanged_s > _MADE_UP_S
            outcome = ", which counts as silence" if self._cached else ""
            self._faults.report("cached_scans", f"no RSSI ever changes, as if read from a cache{outcome}: {advice}")
        elif stale > _STALE_SHARE and max(self._unchanged_s, t - self._start_t) < _FROZEN_S:
            return  # wait for more fresh ones
        elif share < _FRESH_SHARE:
            self._cached, self._fresh_windows = False, self._fresh_windows + 1
            self._faults.clear("cached_scans")
            if self._fresh_windows >= _FRESH_WINDOWS:
                self._rest, self._latest = (t, t + _REST_S), {}
        self._start_t = t
        self._same = self._stale = self._changed = self._leaping_messages = 0
