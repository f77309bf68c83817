"""JSON Schemas of the messages, generated from the very types that decode and encode them."""

from typing import Any

import msgspec

from fpbp_gateway.formats.messages import DeviceMessage
from fpbp_gateway.formats.receiver_messages import ReceiverMessage
from fpbp_gateway.model.findings import DeviceFindings
from fpbp_gateway.tracking.reports import Event, Position

MESSAGES = {
    "device": DeviceMessage,
    "position": Position,
    "event": Event,
    "findings": DeviceFindings,
    "heard": ReceiverMessage,
}


def message_schema(name: str) -> dict[str, Any]:
    (reference,), definitions = msgspec.json.schema_components([MESSAGES[name]])
    schema = definitions.pop(reference["$ref"].rpartition("/")[2])
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        **({"$defs": definitions} if definitions else {}),
    }
