"""Programs written against a release, and the data that it stored, keep working."""

import subprocess
import sys

import pytest


def test_every_released_name_command_and_database_still_works(real_data):
    checker = real_data.parent / "tools" / "released.py"
    if not checker.exists():
        pytest.skip("the record of releases that comes with the recordings is absent")
    result = subprocess.run([sys.executable, checker], capture_output=True, text=True, check=False)
    assert (result.returncode, result.stdout.strip()) == (0, "0 broken"), result.stdout + result.stderr
