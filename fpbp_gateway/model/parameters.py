"""Every tracker parameter: its type, range, default and meaning."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Literal, get_args, get_type_hints

import msgspec
from msgspec import Meta

from fpbp_gateway.errors import Problems

ParameterValue = float | int | str | bool
TrackerName = Literal["paper", "tight"]
TRACKER_NAMES: tuple[TrackerName, ...] = get_args(TrackerName)
DEFAULT_TRACKER: TrackerName = "tight"


class Parameters(msgspec.Struct, frozen=True, kw_only=True):
    grid_interval_m: Annotated[float, Meta(ge=0.1, le=5, description="I_M: spacing of GML's grid")] = 0.3


def parse_parameters(overrides: Mapping[str, object]) -> Parameters:
    """The defaults with `overrides` applied. Numbers may come as text, as from a command line."""
    problems = []
    names = Parameters.__struct_fields__
    for name, value in overrides.items():
        if name not in names:
            close = difflib.get_close_matches(name, names, n=1)
            problems.append(f"{name}: no such parameter" + (f"; did you mean {close[0]}?" if close else ""))
            continue
        try:
            msgspec.convert({name: value}, Parameters, strict=False)
        except msgspec.ValidationError as error:
            problems.append(f"{name} = {value!r}: {str(error).partition(' - at ')[0].replace('`', '')}")
    if problems:
        raise Problems("The tracker parameters are not valid:", problems)
    return msgspec.convert(dict(overrides), Parameters, strict=False)


def parameter_meanings() -> dict[str, str]:
    hints = get_type_hints(Parameters, include_extras=True)
    return {name: hints[name].__metadata__[0].description for name in Parameters.__struct_fields__}
