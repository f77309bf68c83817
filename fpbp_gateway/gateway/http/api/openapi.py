"""The OpenAPI document of /api/v1, generated from the operations and from the types that encode their answers."""

import inspect
import re
from importlib.metadata import version
from typing import Any

import msgspec

from fpbp_gateway.formats.messages import DeviceMessage
from fpbp_gateway.gateway.http.access import API
from fpbp_gateway.gateway.http.api.answers import Error
from fpbp_gateway.gateway.http.api.operations import OPERATIONS, Operation
from fpbp_gateway.gateway.http.push import PATH, STATUS_CODES, Receipt
from fpbp_gateway.tracking.input.streams import LATEST_TIME_S

Json = dict[str, Any]

_ABOUT = (
    "Devices push their data here, and programs ask where devices are and were. Times are Unix seconds, and places "
    "are metres from the bottom-left corner of a floor's plan. A list is always whole: a long one is streamed."
)
_REFUSALS = {
    400: "A parameter is wrong, and the answer names it.",
    401: "The gateway's token is missing or wrong.",
    403: "The gateway has no token, and so answers on localhost only.",
    404: "There is no such building, floor or zone.",
    503: "The database, or another gateway that shares the building, does not answer.",
}
_TOKENS = {
    "mapToken": "The gateway's `--token`. On localhost, a gateway that has none asks for none.",
    "deviceToken": "The device's own, from `fpbp device token add`. It opens nothing else.",
}


def openapi_document() -> Json:
    types = [Error, DeviceMessage, Receipt, *(one.result for one in OPERATIONS if not isinstance(one.result, str))]
    references, components = msgspec.json.schema_components(types, ref_template="#/components/schemas/{name}")
    content = {kind: {"application/json": {"schema": schema}} for kind, schema in zip(types, references, strict=True)}
    refusals = {str(code): {"description": text, "content": content[Error]} for code, text in _REFUSALS.items()}
    itself = {"200": {"description": "It.", "content": {"application/json": {"schema": {"type": "object"}}}}}
    paths = {
        **{API + one.path: {"get": _question(one, content, refusals)} for one in OPERATIONS},
        API + PATH: {"post": _push(content)},
        f"{API}openapi.json": {
            "get": {"operationId": "openapi", "summary": "This document.", "responses": itself | refusals}
        },
    }
    bearers = {name: {"type": "http", "scheme": "bearer", "description": text} for name, text in _TOKENS.items()}
    return {
        "openapi": "3.1.0",
        "info": {"title": "FP-BP gateway", "version": version("fpbp-gateway"), "description": _ABOUT},
        "security": [{"mapToken": []}],
        "paths": paths,
        "components": {"schemas": _with_open_times(components), "securitySchemes": bearers},
    }


def _with_open_times(schema: Any) -> Any:
    """A stream whose times are all too large for seconds may count a sensor's ticks, and is then accepted."""
    if isinstance(schema, list):
        return [*map(_with_open_times, schema)]
    if not isinstance(schema, dict):
        return schema
    return {key: _with_open_times(value) for key, value in schema.items() if (key, value) != ("maximum", LATEST_TIME_S)}


def _question(operation: Operation, content: dict[Any, Json], refusals: Json) -> Json:
    summary, _, more = inspect.cleandoc(operation.answer.__doc__ or "").partition("\n\n")
    query = [
        {"name": one.name, "in": "query", "description": one.description, "schema": one.schema}
        for one in operation.parameters
    ]
    answer: Json = content.get(operation.result, {operation.result: {}})
    return {
        "operationId": operation.answer.__name__.rstrip("_"),
        "summary": summary,
        **({"description": more} if more else {}),
        "parameters": [*_path_parameters(operation.path), *query],
        "responses": {"200": {"description": summary, "content": answer}, **refusals},
    }


def _push(content: dict[Any, Json]) -> Json:
    reasons = {code: [why for why, its in STATUS_CODES.items() if its == code] for code in STATUS_CODES.values()}
    texts = {code: f"It is refused as {' or '.join(words)}." for code, words in reasons.items()}
    texts[503] = "The gateway cannot take it now. Send it again."
    return {
        "operationId": "push",
        "summary": "A device's message, answered once it is tracked.",
        "description": "The body may be gzipped. It may also be a message of the app Sensor Logger.",
        "security": [{"deviceToken": []}],
        "parameters": _path_parameters(PATH),
        "requestBody": {"required": True, "content": content[DeviceMessage]},
        "responses": {
            "200": {"description": "What became of it.", "content": content[Receipt]},
            **{str(code): {"description": text, "content": content[Error]} for code, text in texts.items()},
        },
    }


def _path_parameters(path: str) -> list[Json]:
    return [
        {"name": name, "in": "path", "required": True, "description": f"The {name}'s id.", "schema": {"type": "string"}}
        for name in re.findall(r"{(\w+)}", path)
    ]
