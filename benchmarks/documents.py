"""Writes measured tables into the docs, between markers, so that no figure is copied by hand."""

import re
from collections.abc import Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def publish(page: str, name: str, header: Sequence[str], rows: Sequence[Sequence[object]], write: bool) -> None:
    """Print a table; with `write`, also put it into the page."""
    print(f"{name}\n{_table(header, rows)}", flush=True)
    if write:
        (DOCS / page).write_text(with_table((DOCS / page).read_text(), name, header, rows))


def with_table(text: str, name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """In place of what stands between `<!-- name -->` and `<!-- end -->`."""
    pattern = rf"(<!-- {name} -->\n).*?(<!-- end -->)"
    text, found = re.subn(pattern, lambda match: match[1] + _table(header, rows) + match[2], text, flags=re.S)
    if found != 1:
        raise LookupError(f"the page has no place for the table {name}")
    return text


def _table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in [header, ["---"] * len(header), *rows])


def cell(page: str, name: str, keys: Sequence[str], column: str) -> str:
    """From a published table, in the row that begins with `keys`."""
    table = (DOCS / page).read_text().partition(f"<!-- {name} -->\n")[2].partition("<!-- end -->")[0]
    header, _, *rows = ([text.strip() for text in line.split("|")[1:-1]] for line in table.splitlines())
    return next(row[header.index(column)] for row in rows if row[: len(keys)] == list(keys))
