"""The wheel, unpacked away from the checkout, has all that the commands need."""

import re
import subprocess
import sys
import urllib.request
import zipfile
from pathlib import Path

import pytest

from tests.support.processes import FPBP, free_port

pytestmark = pytest.mark.long


def test_the_demo_runs_from_a_wheel(tmp_path, spawn, monkeypatch):
    command = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        tmp_path,
        Path(__file__).parents[1],
    ]
    subprocess.run(command, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    where = "from fpbp_gateway.resources import bundled; print(bundled('migrations'), bundled('buildings'))"
    assert subprocess.check_output([sys.executable, "-c", where], text=True).count(str(tmp_path / "site")) == 2

    http = f"127.0.0.1:{free_port()}"
    flags = "--walkers", "1", "--tracker", "paper"  # nothing is cached here, and `tight` takes longer to compile
    demo = spawn([*FPBP, "demo", *flags, "--http", http, "--embedded-broker", "127.0.0.1:0"])
    demo.wait_for(lambda: re.search(r"walker-1 +[G12] ", demo.log), 400)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{http}/") as page:
        assert b"leaflet" in page.read()
    assert demo.log.count("Compiling the paper tracker in") == 1 and "Compiled " in demo.log
    assert demo.stop() == 0
