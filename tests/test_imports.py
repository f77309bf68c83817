"""No module needs itself, and released import paths lead to today's modules."""

import graphlib
import importlib
import subprocess
import sys

import grimp
import pytest

from fpbp_gateway.moved import MOVED


def test_no_imports_go_in_a_circle():
    """Those inside functions count too. `lint-imports` checks the direction between packages."""
    graph = grimp.build_graph("fpbp_gateway", cache_dir=None)
    needs = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(graphlib.TopologicalSorter(needs).static_order())
    assert order.index("fpbp_gateway.tracking.tracker") < order.index("fpbp_gateway.tracking.site")


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_new_module_under_its_own_name(old):
    new, renamed = MOVED[old]
    module = importlib.import_module(f"fpbp_gateway.{old}")
    assert module is importlib.import_module(f"fpbp_gateway.{new}")
    assert module.__spec__.name == f"fpbp_gateway.{new}"
    assert all(getattr(module, before) is getattr(module, now) for before, now in renamed.items())


def test_every_form_of_import_works_in_a_fresh_program():
    program = """
import fpbp_gateway.gateway.livemap.routes
from fpbp_gateway.gateway import topics
from fpbp_gateway.gateway.link import *
from fpbp_gateway.tracking.checks import jury
from fpbp_gateway.tracking import ppc
assert jury.verdicts and ppc.correct
print(fpbp_gateway.gateway.livemap.routes.live_map_routes.__name__, topics.status_topic("one"), Link.__name__)
"""
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.split() == ["live_map_routes", "fpbp/v1/gateways/one/status", "Connection"]
