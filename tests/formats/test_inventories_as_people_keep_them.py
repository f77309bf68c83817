import csv
import zipfile

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fpbp_gateway.errors import Problems, UserError
from fpbp_gateway.formats import tables
from fpbp_gateway.formats.inventory import HEADER, inventory_rows, read_inventory
from fpbp_gateway.formats.numbers import METRES, parse_number
from fpbp_gateway.formats.table_writer import write_table
from fpbp_gateway.model.building import Beacon
from fpbp_gateway.model.names import name_problem, tidy

FLOORS = {"G": None, "01": None}
UUID = "f7826da6-4fa2-4e98-8024-bc5b71e0893e"
MAC = "AA:BB:CC:00:00:01"
CLEAN = f"id,floor,x,y,name\n{MAC},G,2.5,3,Büro Süd\n{UUID}:1:513,01,10,0.25,\n"
BEACONS = [Beacon(MAC, "G", 2.5, 3, name="Büro Süd"), Beacon(f"{UUID}:1:513", "01", 10, 0.25)]
reusing_tmp_path = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def read(tmp_path):
    def read(content, floors=FLOORS, **options):
        path = tmp_path / "beacons.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_inventory(path, floors, **options)

    return read


def test_muted_is_read_as_people_and_spreadsheets_write_it(read):
    def muted(cell):
        (beacon,) = read(f"id;floor;x;y;Muted?\n{MAC};G;1;2;{cell}\n;;;;FALSE\n")
        return beacon.muted

    assert all(map(muted, ["true", "TRUE", "Yes", "y", "1", "1,0", "x", " X ", "✓", "WAHR", "ja", "VRAI", "Sí"]))
    assert not any(map(muted, ["false", "FALSE", "No", "n", "0", "0.0", "", "-", "FALSCH", "nein", "FAUX"]))
    for cell in ("maybe", "2", "on", "yes no"):
        with pytest.raises(Problems, match=f"row 2: muted is '{cell}'; write yes"):
            muted(cell)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, newline):
    assert read(CLEAN.replace("\n", newline).encode(encoding)) == BEACONS


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1251", "Главный вход и приёмная"),
        ("gb18030", "一楼大厅东侧入口"),
        ("gb18030", "大厅 仓库 前门"),
        ("cp949", "회의실 입구 휴게실"),
    ],
)
def test_a_guessed_code_page_is_announced(read, caplog, encoding, name):
    assert read(f"id,floor,x,y,name\n{MAC},G,1,1,{name}\n".encode(encoding))[0].name == name
    assert encoding in caplog.text


def test_an_encoding_can_be_named(read, caplog):
    assert read(f"id,floor,x,y,name\n{MAC},G,1,1,Łódź\n".encode("cp1250"), encoding="cp1250")[0].name == "Łódź"
    assert not caplog.text


@pytest.mark.parametrize(
    "text",
    [
        f"sep=;\nID;Floor;X;Y;Name\naabbcc000001;g;2,5;3;Büro Süd\n{UUID.upper()}-1-513;1;10;0,25;\n",
        f"Beacons, March\n\n\tMAC Address\tLevel\tX (cm)\tY [mm]\tLabel\n\tAA-BB-CC-00-00-01\tG\t250\t3000\tBüro Süd\n"
        f"\t\t\n\t{UUID}:1:513\t01\t1000\t250\n",
        f'"y", "x", "notes", "floor", "beacon_id", "name"\n"3 m", "2,5", "a\nb", G, aabb.cc00.0001, " Büro  Süd "\n'
        f"# spare\n.25, 1e1, , 1.0, {UUID}/1/513, \n",
        f"id|mac|uuid|major|minor|floor|x|y|name\n1|{MAC}||||G|2.5|3|Büro Süd\n2||{{{UUID}}}|1.0|0x201|01|10|0.25|\n",
        CLEAN + "id,floor,x,y,name\n,,,,\n",
    ],
    ids=["german excel", "title and units", "quoted and shuffled", "id columns", "repeated header"],
)
def test_layouts(read, text):
    assert read(text) == BEACONS


def test_the_identity_can_be_chosen(read, caplog):
    text = f"mac,uuid,major,minor,floor,x,y\n{MAC},{UUID},1,513,G,1,1\n"
    assert read(text, identity="ibeacon")[0].id == f"{UUID}:1:513"
    assert read(text)[0].id == MAC
    assert "iPhones" in caplog.text


def test_eddystone_columns_and_a_single_floor(read):
    text = "namespace,instance,x,y\n0xEDD1EBEAC04E5DEFA017,0x0123456789AB,1,1\n"
    assert read(text, {"G": None}) == [Beacon("edd1ebeac04e5defa017:0123456789ab", "G", 1, 1)]


def test_a_workbook_with_a_sheet_for_each_floor(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Read me first"])
    for title, row in (("G", [MAC, None, None, None, 2.5, 3, "Büro Süd"]), ("1", [None, UUID, 1, 513, 10, "0,25"])):
        sheet = workbook.create_sheet(title)
        for cells in (["Beacons"], [], ["MAC", "UUID", "Major", "Minor", "X", "Y", "Name"], row):
            sheet.append(cells)
    workbook.copy_worksheet(workbook["G"]).sheet_state = "hidden"
    workbook.save(tmp_path / "beacons.xlsx")
    assert read_inventory(tmp_path / "beacons.xlsx", FLOORS) == BEACONS


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("AA:BB:CC,G,1,1", "not a MAC"),
        (f"{UUID},G,1,1", "needs its major and minor"),
        ("1.12233E+11,G,1,1", "took for a number"),
        ("1.22334455E11,G,1,1", "took for a number"),
        ("1122334455,G,1,1", "took for a number"),
        ("aabbcc000001,G,1,1", "repeated from row 2"),
        ("aabbcc000002,7,1,1", "unknown floor '7'"),
        ("aabbcc000002,G,,1", "x is empty"),
        ("aabbcc000002,G,nan,1", "not a number"),
        ("aabbcc000002,G,1e999,1", "not a number"),
        ("aabbcc000002,G,1,5,2,5", "more cells than the header"),
        ('aabbcc000002,G,"1,250",1', "decimals or thousands"),
        ('aabbcc000002,G,1,"1\naabbcc000003,G,1,1\n', "quote is left open"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(read, row, cause):
    with pytest.raises(UserError, match=f"beacons.csv, row 3: .*{cause}"):
        read(f"id,floor,x,y\n{MAC},G,1.5,1\n{row}\n")


def test_all_bad_rows_are_listed(read):
    with pytest.raises(Problems) as caught:
        read(f"id,floor,x,y,rssi_1m\nwhat,7,one,1\n\n{MAC},G,1,1,59\n")
    assert [problem.split(", ")[1][:5] for problem in caught.value.problems] == ["row 2"] * 3 + ["row 4"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header row"),
        (f"{MAC},G,1,1\n", "no header row"),
        ("id,floor,lat,lon\n", "no column for x, y"),
        ("id,x,y,X\n", "2 columns are headed 'x'"),
        (f"id,floor,x (px),y\n{MAC},G,1,1", "unit 'px'"),
        (f"id,x,y\n{MAC},1,1", "no column for the floor"),
        (b"\xd0\xcf\x11\xe0....", "old or password-protected"),
        ("id,x,y,name\n1,1,1,Grüße à Zoë\n".encode() + b"\xff", "line 3: not valid utf-8"),
        (b"PK\x03\x04....", "not a readable .xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\xff", "not a text file"),
    ],
)
def test_a_useless_file_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(UserError, match=cause):
        read(content)


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**21))
    with pytest.raises(UserError, match="unpacks to more than 1 MiB"):
        read_inventory(tmp_path / "large.xlsx", FLOORS)


@pytest.mark.parametrize(
    ("text", "value"), [("−3,5", -3.5), ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1 234,5 mm", 1.2345), ("１２", 12)]
)
def test_numbers(text, value):
    assert parse_number(text, METRES) == value


def test_exported_cells_are_never_formulas(tmp_path):
    names = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "'=quoted", "-1"]
    beacons = [Beacon(f"00:00:00:00:00:0{i}", "G", 1, 1, rssi_1m_dbm=-59, name=name) for i, name in enumerate(names)]
    for name in ("out.csv", "out.xlsx"):
        write_table(tmp_path / name, HEADER, inventory_rows(beacons))
        assert read_inventory(tmp_path / name, FLOORS) == beacons
    with (tmp_path / "out.csv").open() as file:
        assert [row["name"][0] for row in csv.DictReader(file)] == [*"'''''-"]
    assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / "out.xlsx").active["H"]} == {"s"}


@reusing_tmp_path
@given((st.text() | st.text("='\"#,;- a1")).map(tidy).filter(lambda name: not name_problem(name)), st.floats(0, 5000))
def test_any_name_and_position_survive_export(tmp_path, name, x):
    beacons = [Beacon(MAC, "G", x, 1.125, name=name)]
    write_table(tmp_path / "out.csv", HEADER, inventory_rows(beacons))
    assert read_inventory(tmp_path / "out.csv", FLOORS) == beacons


@reusing_tmp_path
@given(
    st.sampled_from([b"", b"id,floor,x,y\n", b"uuid;major;minor;x;y\n"]),
    st.binary() | st.text('1aG,;."\n-').map(str.encode),
)
def test_arbitrary_bytes_are_read_or_refused(read, header, body):
    try:
        assert read(header + body) == []
    except UserError as error:
        assert "beacons.csv" in str(error)


def test_a_makers_export_with_a_level_for_each_power_and_ids_that_are_switched_off(read, caplog):
    header = "mac,alias,name,profiles,proximity,major,minor,namespace,instanceId,txPower,shuffled,rssi1m,floor,x,y\n"
    row = f'{MAC},Hall,0007,IBEACON,{UUID},1,513,{"ab" * 10},{"cd" * 6},2,false,"-99,-88,-77,-66",G,1,2\n'
    assert read(header + row) == [Beacon(MAC, "G", 1, 2, rssi_1m_dbm=-77, name="Hall")]
    assert read(header + row, identity="ibeacon")[0].id == f"{UUID}:1:513"
    assert read(header + row.replace(MAC, "").replace("IBEACON", "EDDYSTONE"))[0].id == f"{'ab' * 10}:{'cd' * 6}"
    with pytest.raises(Problems, match="sends no eddystone id"):
        read(header + row, identity="eddystone")
    with pytest.raises(Problems, match="txPower must pick one, from 0 to 3"):
        read(header + row.replace(",2,false", ",4,false"))
    read(header + row.replace("false", "true"))
    assert "Their ids keep changing" in caplog.text
