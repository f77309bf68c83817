import os
from pathlib import Path

import pytest
from hypothesis import settings

from fpbp_gateway.gateway.heap import collect_seldom

collect_seldom()
pytest_plugins = [f"tests.support.{path.stem}" for path in sorted(Path(__file__).parent.glob("support/[!_]*.py"))]

_ABSENT = "the real recordings are absent; set FPBP_DATA to their folder"
_LONG_FILES = "accuracy_on_real_data", "failover", "in_a_browser", "outages", "same_result_every_time", "serving"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def isolated_environment(monkeypatch, tmp_path):
    """No test sees the user's settings or database."""
    for name in [name for name in os.environ if name.startswith("FPBP_") and name != "FPBP_DATA"]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data-home"))


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("FPBP_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "mall").is_dir():
        pytest.skip(_ABSENT)
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """With --no-skips, as in CI, a missing service is a failure. The recordings can't be installed, so they may be."""
    report = yield
    if report.skipped and item.config.getoption("--no-skips") and _ABSENT not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"skipped under --no-skips: {report.longrepr}"
    return report


def pytest_collection_modifyitems(items):
    """Or one process would still be at a long file when the others have finished."""
    items.sort(key=lambda item: not item.path.stem.endswith(_LONG_FILES))


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail every test that a missing program would skip")
