import pytest

from fpbp_gateway.model.beacon_ids import canonical_id

UUID = "f7826da6-4fa2-4e98-8024-bc5b71e0893e"
EDDYSTONE = "edd1ebeac04e5defa017:0bdb87539b67"


@pytest.mark.parametrize(
    ("spellings", "expected"),
    [
        (["aa:bb:cc:0d:ee:ff", "AA-BB-CC-0D-EE-FF", " aabbcc0deeff ", "aabb.cc0d.eeff"], "AA:BB:CC:0D:EE:FF"),
        (
            [f"{UUID.upper()}_10_258", f"{UUID.replace('-', '')} 010 258", f"{{{UUID}}}/10/258", f"{UUID}000a0102"],
            f"{UUID}:10:258",
        ),
        ([EDDYSTONE.upper(), EDDYSTONE.replace(":", ""), f"0x{EDDYSTONE.replace(':', '-0x')}"], EDDYSTONE),
        (["", "kitchen", "aa:bb:cc", f"{UUID}:70000:1", f"{UUID}:1", "a" * 500], None),
    ],
)
def test_case_and_separators_never_matter(spellings, expected):
    assert {canonical_id(spelling) for spelling in spellings} == {expected}
