"""A receiver's id is the name or the MAC that its topics have."""

import re

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.beacon_ids import canonical_id
from fpbp_gateway.model.names import id_problem, tidy

_SEPARATORS = re.compile(r"[\s:\-_.]+")


def receiver_key(text: str) -> str:
    """The same for all spellings. ESPresense, for one, turns the room "Living Room" into `living_room`."""
    return _SEPARATORS.sub("", text).casefold()


def receiver_id_problem(text: str) -> str | None:
    if problem := id_problem("device", text):
        return problem.replace("device id", "receiver's id")
    return None if receiver_key(text) else f"{text!r} can't be a receiver's id: it has no letter or digit"


def parse_receiver_id(text: str) -> str:
    """The stored spelling: that of a beacon for a MAC, and as it was typed for a name."""
    text = tidy(text)
    if problem := receiver_id_problem(text):
        raise UserError(problem)
    return canonical_id(text) or text
