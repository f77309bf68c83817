"""`fpbp device add` and its fellows, and receivers in the inventory."""

import base64
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from fpbp_gateway.errors import UserError
from fpbp_gateway.model.enrolment import Enrolment
from fpbp_gateway.model.tags import parse_tag
from fpbp_gateway.store.registry import change_registry, load_registry
from tests.support import hall
from tests.support.tags import KEY, RECEIVERS, TAG, receiver_hall

UUID = "fda50693-a4e2-4fb1-afcf-c6eb07647825"
KEY_SPELLINGS = KEY, bytes.fromhex(KEY)[::-1].hex(), base64.b64encode(bytes.fromhex(KEY)).decode()


@pytest.fixture
def device(fpbp, database_url):
    return lambda *arguments, **options: fpbp("--db", database_url, "device", *arguments, **options).output


def holds_key(text):
    return any(spelling[:16].lower() in text.lower() for spelling in KEY_SPELLINGS)


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        ("c0ffee000001", TAG),
        ("known:c0ffee000001", TAG),
        (f"iBeacon:{UUID.upper()}-1-2", f"{UUID}:1:2"),
        ("eddy:0011223344445566778899-aabbccddeeff", "00112233445566778899:aabbccddeeff"),
        ("My Keys", "alias:my keys"),
        ("irkutsk", "alias:irkutsk"),
        ("alias:12345678", "alias:12345678"),
    ],
)
def test_a_tag_has_one_spelling(typed, stored):
    assert parse_tag(typed) == parse_tag(stored) == stored


def test_a_key_is_one_tag_in_any_notation_and_byte_order():
    assert len({parse_tag(text) for text in (*(f"IRK:{one}" for one in KEY_SPELLINGS), KEY_SPELLINGS[2])}) == 1


@pytest.mark.parametrize(
    "typed", ["", "C0:FF:EE:00:00", "C0:FF:EE:00:00:0G", UUID, f"irk:{KEY}0", KEY[1:], f"irc:{KEY}"]
)
def test_a_mistyped_tag_is_refused_and_no_key_is_repeated(typed):
    with pytest.raises(UserError) as refusal:
        parse_tag(typed)
    assert not holds_key(str(refusal.value))


def test_a_device_is_added_changed_listed_and_removed(device):
    assert f"Added device badge (name =Keys, tags {TAG})" in device(
        "add", "badge", "--tag", TAG.lower(), "--name", "=Keys"
    )
    assert "enrolled already" in device("add", "badge", code=1)
    device("change", "badge", "--group", "staff", "--tag", "keys", "--remove-tag", "c0ffee000001")
    entry = {"device": "badge", "name": "=Keys", "group": "staff", "tags": ["alias:keys"]}
    assert json.loads(device("show", "badge", "--json")) == entry
    (listed,) = json.loads(device("list", "--json"))
    assert listed.items() >= (entry | {"state": "away", "last_message": None}).items()
    assert "has no tag" in device("change", "badge", "--remove-tag", TAG, code=1)
    assert "nothing was changed" in device("remove", "badge", input="n\n", code=1)
    device("remove", "badge", "--yes")
    assert "is enrolled" in device("show", "badge", code=1)


def test_one_tag_on_two_devices_is_refused_also_at_the_same_moment(db):
    def add(number):
        try:
            return change_registry(db, lambda all_: all_.update({f"d{number}": Enrolment(f"d{number}", tags=(TAG,))}))
        except UserError as error:
            assert f"the tag {TAG} would be on both" in str(error)

    load_registry(db)
    with ThreadPoolExecutor(4) as pool:
        assert sum(map(bool, pool.map(add, range(8)))) == len(load_registry(db)) == 1


def test_a_key_is_never_shown_survives_a_round_trip_and_goes_by_its_label(device, db, tmp_path):
    said = [device("add", "phone", "--tag", "-", input=f"irk:{KEY}\n")]
    said.append(device("add", "other", "--tag", KEY_SPELLINGS[2], code=1))
    said += [
        device("list"),
        device("list", "--json"),
        device("show", "phone"),
        device("export"),
        repr(load_registry(db)),
    ]
    device("export", tmp_path / "all.xlsx")
    assert "Nothing differs" in device("import", tmp_path / "all.xlsx", "--replace")
    for table in (f"irk;who\n{KEY};x\n", f"device,name\nphone,Phone,{KEY}\n", f"device,mac\nphone,{KEY}0\n"):
        (tmp_path / "bad.csv").write_text(table)
        said.append(device("import", tmp_path / "bad.csv", code=1))
    (tmp_path / "bare.csv").write_text("device,tags\nphone,\n")
    assert "erases 1 key" in device("import", tmp_path / "bare.csv", input="n\n", code=1)
    (label,) = json.loads(device("show", "phone", "--json"))["tags"]
    said.append(device("change", "phone", "--remove-tag", label))
    assert not holds_key("".join(said))
    assert load_registry(db)["phone"].tags == ()


def test_forgetting_leaves_nothing_of_an_entry_in_the_file(fpbp, tmp_path):
    url = tmp_path / "db" / "fpbp.db"
    fpbp("--db", url, "device", "add", "badge-77", "--tag", f"irk:{KEY}", "--tag", TAG, "--name", "Night shift")
    assert "Erased the name, group and tags" in fpbp("--db", url, "device", "forget", "badge-77", "-y").output
    content = b"".join(map(Path.read_bytes, url.parent.iterdir())).decode("latin-1")
    assert not holds_key(content)
    assert not any(word in content for word in ("badge-77", TAG, "Night shift"))


def test_a_spreadsheet_is_imported_whole_or_not_at_all(device, db, tmp_path):
    table = tmp_path / "devices.csv"
    table.write_text(
        f"Device ID;Label;MAC address;UUID;Major;Minor;IRK\na;Anna’s;{TAG};;;;\na;;;{UUID};1;2;\nb;;;;;;{KEY}\n"
    )
    assert "Would add device a" in device("import", table, "--dry-run")
    assert not load_registry(db)
    device("import", table)
    stored = load_registry(db)
    assert (stored["a"], stored["b"].tags) == (("a", "Anna’s", "", (TAG, f"{UUID}:1:2")), (parse_tag(f"irk:{KEY}"),))

    table.write_text("device,tags\nc,keys\nd/e,\nf,C0:FF:EE\n")
    assert all(row in device("import", table, code=1) for row in ("row 3", "row 4"))
    table.write_text(f"device,tags\nc,{TAG}\n")
    assert "would be on both" in device("import", table, code=1)
    assert load_registry(db) == stored

    table.write_text("device,group\na,staff\n")
    device("import", table)
    assert load_registry(db)["a"] == stored["a"]._replace(group="staff")


def test_receivers_are_rows_of_the_inventory(fpbp, database_url, tmp_path):
    def beacon(*arguments, **options):
        return fpbp("--db", database_url, "beacon", *arguments, "-b", "hall", **options).output

    hall.store(database_url, receiver_hall(beacons=True))
    place = "--floor", "G", "--x", 1, "--y", 2
    assert "Only a receiver has a name" in beacon("add", "kitchen", *place, code=2)
    assert "are one receiver" in beacon("add", "north_west", "--kind", "receiver", *place, code=1)
    assert "can't be a receiver's id" in beacon("add", "a/b", "--kind", "receiver", *place, code=2)
    assert "Added receiver Küche" in beacon("add", "Küche", "--kind", "receiver", *place)
    assert "Changed receiver North West: x 6 -> 7" in beacon("change", "northwest", "--x", 7)
    listed = json.loads(beacon("list", "--json"))
    assert [one["id"] for one in listed if one["kind"] == "receiver"] == [*RECEIVERS, "Küche"]

    fpbp("--db", database_url, "building", "export", "hall", tmp_path / "folder")
    assert "Nothing differs" in beacon("import", tmp_path / "folder" / "beacons.csv", "--replace")
    (tmp_path / "moved.csv").write_text("id,x,y\n020000000004,33,2\n")
    assert "Changed receiver 02:00:00:00:00:04: x 34 -> 33\n" in beacon("import", tmp_path / "moved.csv")
    (tmp_path / "odd.csv").write_text("id,x,y,kind\nhallway,3,2,router\n")
    assert "write beacon or receiver" in beacon("import", tmp_path / "odd.csv", code=1)


def test_receivers_are_checked_for_coverage_apart_from_beacons(fpbp, sqlite_url, tmp_path):
    hall.store(sqlite_url, receiver_hall(beacons=True))
    said = fpbp("--db", sqlite_url, "building", "check", "hall", "-o", tmp_path / "coverage.png").output
    assert all(part in said for part in ("10 beacons; 100%", "4 receivers; ", "too few receivers"))
    assert "too few beacons" not in said
