"""docs/python.md tells the truth."""

import importlib
import re
from pathlib import Path

PAGE = (Path(__file__).parents[1] / "docs" / "python.md").read_text()


def test_every_listed_name_is_there():
    rows = re.findall(r"^\| (`.+?) \| (`.+?) \|", PAGE, re.MULTILINE)
    assert len(rows) > 10
    for paths, names in rows:
        modules = [importlib.import_module(f"fpbp_gateway.{path}") for path in re.findall(r"`(.+?)`", paths)]
        for name in re.findall(r"`(.+?)`", names):
            assert any(hasattr(module, name) for module in modules), name


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    names = {}
    exec("".join(re.findall(r"```python\n(.+?)```", PAGE, re.DOTALL)), names)
    names["db"].close()
    *reports, tracked, pushed = capsys.readouterr().out.splitlines()
    assert reports[0].startswith("Event(type='acquired'") and reports[-1].startswith("Position(")
    assert tracked == f"tracking {names['beacon'].floor}"
    assert pushed.startswith("200 {'status': 'tracking'")
