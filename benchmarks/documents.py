"""Writes measured tables into the docs, between markers, so that no figure is copied by hand."""

import re
from collections.abc import Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def publish(page: str, name: str, header: Sequence[str], rows: Sequence[Sequence[object]], write: bool) -> None:
    """Print a table; with `write`, also put it between `<!-- name -->` and `<!-- end -->` in the page."""
    lines = [header, ["---"] * len(header), *rows]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    print(f"{name}\n{table}", flush=True)
    if write:
        pattern = rf"(<!-- {name} -->\n).*?(<!-- end -->)"
        text, found = re.subn(pattern, lambda match: match[1] + table + match[2], (DOCS / page).read_text(), flags=re.S)
        if found != 1:
            raise LookupError(f"docs/{page} has no place for the table {name}")
        (DOCS / page).write_text(text)


def cell(page: str, name: str, keys: Sequence[str], column: str) -> str:
    """From a published table, in the row that begins with `keys`."""
    table = (DOCS / page).read_text().partition(f"<!-- {name} -->\n")[2].partition("<!-- end -->")[0]
    header, _, *rows = ([text.strip() for text in line.split("|")[1:-1]] for line in table.splitlines())
    return next(row[header.index(column)] for row in rows if row[: len(keys)] == list(keys))
