import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from fpbp_gateway.formats.messages import BadMessage, decode_message, encode_report
from fpbp_gateway.formats.schemas import MESSAGES, message_schema
from fpbp_gateway.formats.walks import read_messages
from fpbp_gateway.tracking.reports import Event, Position


def validator(name):
    return Draft202012Validator(message_schema(name))


@pytest.mark.parametrize("name", MESSAGES)
def test_the_published_schemas_are_current(fpbp, name):
    Draft202012Validator.check_schema(message_schema(name))
    published = Path(__file__).parents[2] / "docs" / "schemas" / f"{name}.json"
    assert json.loads(published.read_bytes()) == json.loads(fpbp("schema", name).stdout), (
        f"run: fpbp schema {name} > docs/schemas/{name}.json"
    )


@pytest.mark.parametrize(
    "message",
    [
        {"rotation": [[1, 0, 0, 0], [2, 0, 0, 0, 1]], "ble": [[1, "aabbccddeeff", None]], "battery": 3},
        {"accel": [[1, 2, 3]]},
        {"accel": [[1, 2, 3, 4, 5]]},
        {"ble": [[1.7e12, "aabbccddeeff", -60]]},
        {"pressure": [[1, "high"]]},
    ],
)
def test_schema_and_decoder_agree(message):
    try:
        accepted = bool(decode_message(json.dumps(message).encode()))
    except BadMessage:
        accepted = False
    assert validator("device").is_valid(message) == accepted


def test_reports_validate():
    position = Position("hq", "phone", 1.0, "G", 1.0, 2.0, 3.0, None, None, True, lat=48.1, lon=11.5)
    assert validator("position").is_valid(json.loads(encode_report(position)))
    assert validator("event").is_valid(json.loads(encode_report(Event("lost", "hq", "phone", 1.0))))
    assert not validator("position").is_valid({"building": "hq"})


@pytest.mark.parametrize("folder", ["mall/test", "lab/test", "pressure"])
def test_real_messages_validate(real_data, folder):
    lines = list(read_messages(min((real_data / folder).glob("*.gz"))))[:40]
    assert lines and all(validator("device").is_valid(json.loads(line)) for line in lines)
