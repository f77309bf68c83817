"""What the console and the read API ask of a gateway."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from fpbp_gateway.model.building import Building
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.whereabouts.listing import Sender
from fpbp_gateway.whereabouts.sightings import Sighting

if TYPE_CHECKING:
    from fpbp_gateway.store.database import Database

BeaconStates = Mapping[str, tuple[str, float | None]]
"""Each beacon's state, and the seconds since it was last heard."""
Findings = list[tuple[str | None, str, str]]
"""Device, code and message. A building's own have no device."""


class View(ABC):
    """The methods that are not abstract suit a source of positions that has no past and no registry."""

    db: "Database | None" = None
    history_days = 0.0
    revisions: Mapping[str, object] = {}
    """Of the buildings, as the database has them."""

    @abstractmethod
    def buildings(self) -> Mapping[str, Building]:
        """A building that changed is a new object."""

    @abstractmethod
    def positions(self, building_id: str) -> Iterable[Position]: ...

    @abstractmethod
    def beacon_states(self, building_id: str) -> BeaconStates: ...

    @abstractmethod
    def problems(self) -> Sequence[str]: ...

    async def gather(self, building_id: str) -> None:  # noqa: B027
        """Bring what other gateways know of it up to date. Raises a `BadMessage` if one does not answer."""

    def findings(self, building_id: str) -> Findings:
        return []

    def registry(self) -> Mapping[str, Enrolment]:
        return {}

    def names(self) -> dict[str, str]:
        """Of the enrolled devices that have one."""
        return {one.device: one.name for one in self.registry().values() if one.name}

    def senders(self, building_id: str) -> list[Sender]:
        return []

    def sightings(self, building_id: str) -> list[Sighting]:
        """Those that are in memory. A device may have several."""
        return [Sighting(position, time.time()) for position in self.positions(building_id)]
