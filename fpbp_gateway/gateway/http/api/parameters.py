"""The read API's query parameters: how each is read, and how it is described."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, get_args

from starlette.datastructures import QueryParams

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.moments import parse_moment
from fpbp_gateway.model.names import MAX_ID_LENGTH, MAX_NAME_LENGTH, name_problem
from fpbp_gateway.tracking.input.streams import LATEST_TIME_S
from fpbp_gateway.tracking.reports import State


class Refusal(Exception):
    def __init__(self, status: int, error: str, message: str, parameter: str | None = None) -> None:
        super().__init__(f"{parameter}: {message}" if parameter else message)
        self.status, self.error, self.parameter = status, error, parameter


def bad_parameter(name: str, message: str) -> Refusal:
    return Refusal(400, "bad_parameter", message, name)


class Parameter(NamedTuple):
    name: str
    description: str
    schema: Mapping[str, Any]
    parse: Callable[[str], Any]
    """Raises a `UserError`."""

    @property
    def repeats(self) -> bool:
        return self.schema.get("type") == "array"


def text(name: str, description: str, longest: int = MAX_NAME_LENGTH) -> Parameter:
    def parse(given: str) -> str:
        if not 0 < len(given) <= longest:
            raise UserError(f"it takes 1 to {longest} characters, not {len(given)}")
        if name_problem(given):
            raise UserError("it holds a control character")
        return given

    schema = {"type": "string", "minLength": 1, "maxLength": longest, "pattern": r"^[^\x00-\x1f\x7f-\x9f]*$"}
    return Parameter(name, description, schema, parse)


def number(name: str, description: str, least: float, most: float, default: float | None = None) -> Parameter:
    """A whole one if `least` is an `int`."""
    whole = isinstance(least, int)

    def parse(given: str) -> float:
        try:
            value = float(given) if given.isascii() and given == given.strip() and "_" not in given else math.nan
        except ValueError:
            value = math.nan
        if not least <= value <= most or (whole and value % 1):
            raise UserError(f"it takes a {'whole ' * whole}number from {least} to {most}")
        return int(value) if whole else value

    schema = {"type": "integer" if whole else "number", "minimum": least, "maximum": most}
    return Parameter(name, description, schema | ({} if default is None else {"default": default}), parse)


def moment(name: str, description: str) -> Parameter:
    forms = [
        {"type": "number", "minimum": 0, "maximum": LATEST_TIME_S},
        {"type": "string", "format": "date-time"},
        {"type": "string", "pattern": r"^[0-9]+(\.[0-9]+)? ?[smhd]$"},
    ]
    how = "Unix seconds, a time with its offset such as 2025-03-01T14:00:00Z, or an age such as 2h."
    return Parameter(name, f"{description} {how}", {"anyOf": forms}, lambda given: parse_moment(given, local=False))


def _state(given: str) -> str:
    if given not in get_args(State):
        raise UserError(f"it is one of {', '.join(get_args(State))}")
    return given


DEVICE = text("device", "Only the device with this id.", MAX_ID_LENGTH)
FLOOR = text("floor", "Only this floor.", MAX_ID_LENGTH)
ZONE = text("zone", "Only this zone.")
SINCE, UNTIL = moment("since", "From this time on."), moment("until", "Up to this time.")
LIMIT = number("limit", "Only so many entries, from the start.", 1, 10**9)
STATES = Parameter(
    "state",
    "Only those in this state. It may be repeated.",
    {"type": "array", "items": {"enum": get_args(State)}},
    _state,
)


def read_query(query: QueryParams, parameters: Sequence[Parameter]) -> dict[str, Any]:
    """A value for each parameter. One that is not known is refused, since it is mostly a mistyped filter."""
    names = [parameter.name for parameter in parameters]
    for name in sorted(query.keys() - {*names, "token"}):
        raise bad_parameter(name, f"there is no such parameter; this takes {', '.join(names) or 'none'}")
    values: dict[str, Any] = {}
    for parameter in parameters:
        try:
            given = [parameter.parse(one) for one in query.getlist(parameter.name)]
        except UserError as error:
            raise bad_parameter(parameter.name, str(error)) from None
        if len(given) > 1 and not parameter.repeats:
            raise bad_parameter(parameter.name, "it is given more than once")
        values[parameter.name] = given if parameter.repeats else given[0] if given else parameter.schema.get("default")
    if values.get("since") is not None and values.get("until") is not None and values["since"] > values["until"]:
        raise bad_parameter("since", "it is later than until")
    return values
