from collections import Counter

import pytest

from benchmarks import recordings
from fpbp_gateway.survey.diagnosing import building_findings, examine
from fpbp_gateway.tracking.input.checks import MessageChecks
from fpbp_gateway.tracking.site import Site

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("real_data")]


@pytest.mark.parametrize(
    ("name", "folders"),
    [
        ("mall", ["mall/survey", "mall/test", "mall/test-sparse"]),
        ("mall", ["mall-ambient/test"]),
        ("museum", ["museum/survey", "museum/test", "museum/floors"]),
        ("lab", ["lab/survey", "lab/test", "steps", "pressure"]),
        ("flat", ["flat/survey", "flat/test"]),
    ],
)
def test_no_message_is_changed_and_no_building_accused(name, folders):
    site = Site(recordings.building(name))
    for folder in folders:
        for walk in recordings.walks(folder):
            checks = MessageChecks(Counter())
            assert all(checks.mend(batch, site) is batch and not checks.faults.current for batch in walk.batches)
        if "survey" not in folder and "/" in folder:
            assert building_findings(site, [examine(site, walk) for walk in recordings.walks(folder)]) == []
    recordings.walks.cache_clear()
