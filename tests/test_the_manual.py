"""The manual's links lead somewhere, its commands exist, and its generated pages are current."""

import re
import shlex
import shutil
from pathlib import Path

import click
import pytest

from fpbp_gateway.cli.main import main
from fpbp_gateway.formats import plan_sources, sheets
from fpbp_gateway.model.doubts import MEANINGS
from tools import write_reference

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]}
FENCED = re.compile(r"```(\w*)\n(.*?)```", re.DOTALL)


def anchors(text):
    headings = re.findall(r"^#+ (.+)", FENCED.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def shell_lines(text):
    blocks = (block for language, block in FENCED.findall(text) if language == "sh")
    return [line for block in blocks for line in block.replace("\\\n", " ").splitlines()]


def complaint(words, whole):
    """A command in the running text may leave out what it requires."""
    context = click.Context(main)
    while isinstance(context.command, click.Group) and words and not words[0].startswith("-"):
        if not (command := context.command.get_command(context, words[0])):
            return f"no command {words[0]}"
        context, words = click.Context(command, context), words[1:]
    parameters = context.command.get_params(context)
    flags = {flag for one in parameters for flag in (*one.opts, *one.secondary_opts)}
    if unknown := [word for word in words if re.match(r"--?[a-z]", word) and word not in flags]:
        return f"no option {unknown[0]}"
    if whole:
        values, surplus, _ = context.command.make_parser(context).parse_args(words)
        given = {
            name for name, value in values.items() if value is True or (isinstance(value, str | list | tuple) and value)
        }
        return [*surplus, *(one.name for one in parameters if one.required and one.name not in given)]
    return None


def test_every_link_leads_to_a_file_and_a_heading_and_every_page_is_linked():
    broken, reached = [], {ROOT / "README.md"}
    for path, text in PAGES.items():
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", FENCED.sub("", text)):
            name, _, anchor = link.partition("#")
            reached.add(target := (path.parent / name).resolve() if name else path)
            if not target.exists() or (anchor and anchor not in anchors(PAGES[target])):
                broken.append(f"{path.name}: {link}")
    assert broken == []
    assert {*PAGES, *(ROOT / "docs" / "images").iterdir()} - reached == set()


def test_every_page_that_the_code_names_is_there():
    folders = (ROOT / one for one in ("fpbp_gateway", "deploy", "benchmarks", "tests", "console"))
    files = [
        path for one in folders for path in one.rglob("*") if path.suffix in (".py", ".toml", ".conf", ".yml", ".js")
    ]
    named = {name for path in files for name in re.findall(r"docs/[\w/-]+\.md", path.read_text())}
    assert len(named) > 5
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_every_command_has_the_options_that_the_manual_gives_it():
    found = []
    for path, text in PAGES.items():
        in_blocks = (
            re.search(r"(?:^|[ (/])fpbp ((?![/.])[a-z][^)]*)", re.sub(r"(sudo -Hu|-o|/var/lib/fpbp) fpbp", "", line))
            for line in shell_lines(text)
        )
        found += [(path.name, match[1], True) for match in in_blocks if match]
        found += [(path.name, one, False) for one in re.findall(r"`fpbp ([a-z][^`]*)`", FENCED.sub("", text))]
    assert len(found) > 100
    complaints = [(page, line, complaint(shlex.split(line, comments=True), whole)) for page, line, whole in found]
    assert [one for one in complaints if one[2]] == []


def test_the_practice_works_as_it_is_written(fpbp, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    lines = [line for line in shell_lines(PAGES[ROOT / "docs/start/practice.md"]) if line.startswith("fpbp ")]
    output = "".join(fpbp(*shlex.split(line)[1:]).output for line in lines)
    assert "Warning" not in output and "Doubt" not in output
    assert (tmp_path / "G.check.jpg").exists() and (tmp_path / "evaluation" / "errors.png").exists()


def test_the_generated_pages_are_current():
    stale = [name for name, text in write_reference.pages().items() if text != PAGES[ROOT / "docs/reference" / name]]
    assert stale == [], "run `make docs`"


def test_the_guides_stay_short():
    guides = [text for path, text in PAGES.items() if path.parent.name in ("start", "guides")]
    assert 5000 < sum(len(text.split()) for text in guides) < 10_000


@pytest.mark.parametrize("limits", [sheets.LIMITS, plan_sources.IFC_LIMITS])
def test_the_readers_limits_are_stated(limits):
    assert f"| {limits.memory_mb:,} MB | {limits.cpu_s} s |" in PAGES[ROOT / "docs/reference/drawings.md"]


def test_every_kind_of_doubt_is_explained():
    assert [kind for kind in MEANINGS if f"`{kind}`" not in PAGES[ROOT / "docs/how-it-works/tracing.md"]] == []
