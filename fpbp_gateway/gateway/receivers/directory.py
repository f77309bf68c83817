"""Which receiver a topic is from, and what is wrong with the receivers' names."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from fpbp_gateway.gateway.log import printable
from fpbp_gateway.gateway.receivers.receiver import Receiver
from fpbp_gateway.model.building import Building
from fpbp_gateway.model.findings import BuildingCode, BuildingFinding
from fpbp_gateway.model.receiver_ids import receiver_id_problem, receiver_key

_MOST_UNLISTED, _MOST_SPELLINGS, _MOST_NAMED = 200, 20_000, 5
_REPORTED_S = 300.0  # after an unlisted receiver's last message; a retained status may be any program's, and years old
_DEFAULT_NAMES = "theengsgateway", "openmqttgateway", "omgesp32ble"
_OWN_NAMES = "give each a name of its own (Theengs Gateway: -pt home/NAME/BTtoMQTT; ESPresense: Room)"

_Address = tuple[str | None, str]
"""The building, if the topic has it, and the receiver."""


class Directory:
    def __init__(self) -> None:
        self.listed: dict[tuple[str, str], Receiver] = {}
        """By building and id."""
        self._unlisted: dict[_Address, Receiver] = {}
        self._by_key: dict[str, list[Receiver]] = {}
        self._elsewhere: set[str] = set()
        self._found: dict[_Address, Receiver | None] = {}

    def follow(self, buildings: Mapping[str, Building], elsewhere: Iterable[tuple[str, str]] = ()) -> None:
        """`elsewhere` has the building and id of receivers that may be those of buildings which are not served."""
        known, self.listed, self._found = self.listed, {}, {}
        self._elsewhere = {receiver_key(name) for building, name in elsewhere if building not in buildings}
        self._by_key = defaultdict(list)
        for building in buildings.values():
            for row in building.receivers:
                key = receiver_key(row.id)
                unlisted = self._unlisted.pop((building.id, key), None), self._unlisted.pop((None, key), None)
                one = known.get((building.id, row.id)) or unlisted[0] or unlisted[1] or Receiver(row.id, building.id)
                one.id, one.building, one.listed, one.muted = row.id, building.id, True, row.muted
                self.listed[building.id, row.id] = one
                self._by_key[key].append(one)

    def find(self, building: str | None, name: str) -> Receiver | None:
        """None for another gateway's, and for a name that no receiver can have."""
        try:
            return self._found[building, name]
        except KeyError:
            if len(self._found) > _MOST_SPELLINGS:
                self._found.clear()
            if receiver_id_problem(name):
                return None
            receiver = self._found[building, name] = self._look_up(building, name)
            return receiver

    def _look_up(self, building: str | None, name: str) -> Receiver | None:
        key = receiver_key(name)
        listed = [one for one in self._by_key.get(key, ()) if building in (None, one.building)]
        if len(listed) == 1:
            return listed[0]
        if not listed and building is None and key in self._elsewhere:
            return None
        if (building, key) not in self._unlisted and len(self._unlisted) >= _MOST_UNLISTED:
            del self._unlisted[min(self._unlisted, key=lambda address: self._unlisted[address].message_at)]
            self._found.clear()
        return self._unlisted.setdefault((building, key), Receiver(name, building))

    def of(self, building: str) -> list[Receiver]:
        return [one for one in self.listed.values() if one.building == building]

    def unplaced(self, building: str, now: float) -> list[Receiver]:
        """Those that have reported lately, are in no inventory, and may be this building's."""
        return [one for one in self._unknown(building, now) if not self._is_ambiguous(one)]

    def findings(self, building: Building, now: float) -> list[BuildingFinding]:
        own = self.of(building.id)
        unplaced, keys = self.unplaced(building.id, now), {receiver_key(one.id) for one in own}
        twice = [o for o in self._unknown(building.id, now) if self._is_ambiguous(o) and receiver_key(o.id) in keys]
        placing = (
            "no inventory has the receivers NAMES, so their readings are ignored: place each on the set-up page, "
            f"or with `fpbp beacon add ID --kind receiver --building {building.id}`"
        )
        if any(receiver_key(one.id) in _DEFAULT_NAMES for one in unplaced):
            placing += f". One has its program's default name; if there are several, first {_OWN_NAMES}"
        sharing = f"several receivers seem to report as NAMES: {_OWN_NAMES}"
        ambiguity = "other buildings have NAMES too, and the topics don't tell which is meant: rename all but one"
        faults: list[tuple[BuildingCode, list[Receiver], str]] = [
            ("unknown_receiver", unplaced, placing),
            ("shared_receiver", [one for one in (*own, *unplaced) if one.shared and not one.muted], sharing),
            ("shared_receiver", twice, ambiguity),
        ]
        floors = tuple(floor.id for floor in building.floors)
        return [
            BuildingFinding(code, text.replace("NAMES", _named(some)), floors) for code, some, text in faults if some
        ]

    def _unknown(self, building: str, now: float) -> list[Receiver]:
        lately = (one for one in self._unlisted.values() if now - one.message_at < _REPORTED_S)
        return sorted((one for one in lately if one.building in (None, building)), key=lambda one: one.id)

    def _is_ambiguous(self, receiver: Receiver) -> bool:
        return receiver.building is None and bool(self._by_key.get(receiver_key(receiver.id)))


def _named(receivers: list[Receiver]) -> str:
    more = f" and {len(receivers) - _MOST_NAMED} more" * (len(receivers) > _MOST_NAMED)
    return ", ".join(repr(printable(one.id)) for one in receivers[:_MOST_NAMED]) + more
