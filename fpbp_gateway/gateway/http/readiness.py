"""Whether a message would be tracked now, and if not, why."""

from collections.abc import Collection

from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.mqtt.connection import Connection
from fpbp_gateway.gateway.mqtt.topics import peers_topic
from fpbp_gateway.gateway.sync.peers import Peers


class Readiness:
    """Other threads may ask too."""

    def __init__(self, fleet: Fleet, link: Connection, peers: Peers) -> None:
        self.unreadable: Collection[str] = ()
        """Buildings whose latest version could not be read from the database."""
        self._fleet, self._link, self._peers = fleet, link, peers

    def problems(self, building_id: str | None = None) -> list[str]:
        """Empty when it is ready. One broken building must not take all others off a load balancer."""
        pool, claims = self._fleet.pool, self._fleet.intake.claims
        problems = [f"worker {number} is starting" for number in pool.starting()]
        problems += [f"worker {number} does not answer" for number in pool.stalled()]
        problems += ["stopping"] * self._fleet.stopping
        if not self._link.online or self._link.silent:
            return [*problems, f"not connected to the broker: {self._link.problem}"]
        if claims.all_standby:
            return [*problems, "standing by: another gateway serves its buildings"]
        if claims.all and not any(claims.served().values()):
            return [*problems, "making sure that no other gateway serves its buildings"]
        if building_id is not None:
            return [*problems, *filter(None, [self._fault(building_id) or self._out_of_reach(building_id)])]
        buildings = self._buildings()
        problems += filter(None, map(self._out_of_reach, buildings))
        return problems + (faults if len(faults := self.faults()) == len(buildings) else [])

    def faults(self) -> list[str]:
        """Of the buildings that cannot be tracked now."""
        return [fault for name in self._buildings() if (fault := self._fault(name))]

    def _buildings(self) -> list[str]:
        return sorted({*self._fleet.buildings.copy(), *set(self.unreadable)})

    def _fault(self, building_id: str) -> str:
        if building_id in self._fleet.buildings:
            return self._fleet.pool.problem(building_id)
        return f"building {building_id} " + ("cannot be read" if building_id in self.unreadable else "is unknown")

    def _out_of_reach(self, building_id: str) -> str:
        claim = self._fleet.intake.claims.of_pushes(building_id)
        if not (claim and claim.standby) or self._peers.taking_pushes(building_id):
            return ""
        advice = f"if this lasts, let the gateways' login read and write {peers_topic('+')}"
        return f"another gateway serves building {building_id}, and is not heard; {advice}"
