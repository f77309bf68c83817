"""The demo building, ready for tracking."""

import pytest


@pytest.fixture(scope="session")
def demo_site():
    from benchmarks.scenarios import demo
    from fpbp_gateway.tracking.site import Site

    return Site(demo())


@pytest.fixture
def demo_url(sqlite_url):
    from benchmarks.scenarios import demo
    from tests.support.hall import store

    return store(sqlite_url, demo())
