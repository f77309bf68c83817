"""Reading a table as people keep it: CSV in any dialect or an Excel workbook, with the header wherever it is."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.files import decode_text, read_bytes
from fpbp_gateway.formats.numbers import Units, parse_number
from fpbp_gateway.formats.table_writer import unescape_cell
from fpbp_gateway.model.names import tidy

MAX_TABLE_BYTES = 32 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_ROWS = 200_000
_MAX_COLUMNS = 200
_MAX_TITLE_ROWS = 50
_SEPARATORS = ",;\t| "
_NO_VALUE = {"", "-", "–", "—", "n/a", "na", "#n/a", "null", "none", "nan", "\\n"}
# With what spreadsheets in other languages write for TRUE and FALSE.
_YES = re.compile(r"y|yes|true|1([.,]0+)?|x|[✓✔☑☒]\ufe0f?|ja|wahr|oui|vrai|s[iíì]|verdadei?ro|vero|waar|prawda|是")
_NO = re.compile(r"n|no|false|0([.,]0+)?|☐|nein|falsch|non|faux|falso|nee|onwaar|fałsz|否")
_UNIT = re.compile(
    r"(.+?)(?: ?[(\[] ?(?:in )?([^)\]]*?) ?[)\]]|[ _/]+(?:in )?(m|cm|mm|ft|px|met[er]{2}s|feet|dbm|s|ms))"
)

Aliases = Mapping[str, Sequence[str]]
"""Each column, with the other headings that mean it. An earlier heading wins over a later one."""
Grid = list[tuple[int, list[str]]]
"""The rows that are not empty, with their numbers."""


@dataclass(frozen=True)
class Row:
    """A row's cells by column. Its methods raise `UserError`, which the caller puts after `where`."""

    where: str
    sheet: str
    cells: Mapping[str, str]
    units: Mapping[str, str]
    decimal_marks: Collection[str]
    surplus: Sequence[str]

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def has(self, column: str) -> bool:
        return self.text(column).lower() not in _NO_VALUE

    def check_width(self) -> None:
        if self.surplus:
            raise UserError(
                f"more cells than the header has ({self.surplus[0]!r}); "
                "put quotes around a name or a number that holds the separator"
            )

    def number(self, column: str, units: Units | None = None) -> float:
        text = self.text(column)
        if not text:
            raise UserError(f"{column} is empty")
        grouped = re.fullmatch(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}", text)
        if grouped and self.decimal_marks and grouped[1] not in self.decimal_marks:
            raise UserError(f"{column}: {text!r} may be decimals or thousands; write it like the other numbers")
        unit = self.units.get(column, "") if units else ""
        if units and unit and unit not in units:
            raise UserError(f"{column}: the header's unit {unit!r} is none of {', '.join(units)}")
        try:
            return parse_number(text, units, unit)
        except UserError as error:
            raise UserError(f"{column}: {error}") from error

    def optional_number(self, column: str, units: Units | None = None) -> float | None:
        return self.number(column, units) if self.has(column) else None

    def flag(self, column: str) -> bool:
        text = self.text(column)
        if _YES.fullmatch(text.lower()):
            return True
        if self.has(column) and not _NO.fullmatch(text.lower()):
            raise UserError(f"{column} is {text!r}; write yes, true, 1 or x, or else no, false, 0 or nothing")
        return False


def read_table(
    path: Path, aliases: Aliases, missing: Callable[[Collection[str]], list[str]], encoding: str | None = None
) -> list[Row]:
    """The rows below the header, of every visible sheet that has one. `missing` says what a set of columns lacks."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise UserError(f"{path}: an old or password-protected Excel file; save it as .xlsx or CSV")
    workbook = data.startswith(b"PK\x03\x04")
    rows: list[Row] = []
    found, nearest = False, (0, "")
    for sheet, grid in _sheets(data, path) if workbook else _dialects(decode_text(data, path, encoding), path):
        place = f"{path}, sheet {sheet!r}" if sheet else str(path)
        for index, (number, cells) in enumerate(grid[:_MAX_TITLE_ROWS]):
            columns = _columns(cells, aliases)
            if not (lacking := missing(columns)):
                rows += _rows(place, sheet, grid[index:], columns)
                found = True
                break
            if len(columns) > nearest[0]:
                nearest = len(columns), f"{place}, row {number}: no column for {', '.join(lacking)} among {cells}"
        if found and not workbook:
            break
    if not found:
        raise UserError(nearest[1] or f"{path}: no header row; it needs columns for {', '.join(missing(()))}")
    return rows


def match_spelling(text: str, known: Collection[str]) -> str:
    """The one of `known` that `text` means, despite letter case or a spreadsheet's 1.0 for 01; otherwise `text`."""

    def plain(name: str) -> str:
        number = re.fullmatch(r"([+-]?[0-9]{1,9})([.,]0+)?", name.replace("−", "-"))
        return str(int(number[1])) if number else name.casefold()

    matches = [text] if text in known else [name for name in known if plain(name) == plain(text)]
    return matches[0] if len(matches) == 1 else text


def _columns(header: Sequence[str], aliases: Aliases) -> dict[str, list[tuple[int, str]]]:
    """For each column found, the places and units of its best heading."""
    headings: dict[str, list[tuple[int, str]]] = {}
    for index, cell in enumerate(header):
        heading = unicodedata.normalize("NFKC", cell[:100]).casefold()
        if with_unit := _UNIT.fullmatch(heading):
            headings.setdefault(_letters(with_unit[1]), []).append((index, with_unit[2] or with_unit[3] or ""))
        else:
            headings.setdefault(_letters(heading), []).append((index, ""))
    columns = {}
    for column, others in aliases.items():
        if best := next((name for name in map(_letters, (column, *others)) if name in headings), None):
            columns[column] = headings[best]
    return columns


def _letters(heading: str) -> str:
    return "".join(character for character in unicodedata.normalize("NFKD", heading) if character.isalnum())


def _rows(place: str, sheet: str, grid: Grid, columns: Mapping[str, list[tuple[int, str]]]) -> Iterator[Row]:
    (header_number, header), *body = grid
    for column, places in columns.items():
        if len(places) > 1:
            raise UserError(f"{place}, row {header_number}: {len(places)} columns are headed {column!r}; keep one")
    indices = {column: places[0][0] for column, places in columns.items()}
    units = {column: places[0][1] for column, places in columns.items()}
    width = max(index for index, cell in enumerate(header) if cell) + 1
    body = [(number, cells) for number, cells in body if cells != header and not _is_remark(cells, indices.values())]
    tables = [{name: cells[i] for name, i in indices.items() if i < len(cells)} for _, cells in body]
    decimal = re.compile(r"[+-]?[0-9]*([.,])([0-9]{1,2}|[0-9]{4,})")
    numbers = (text for cells in tables for column, text in cells.items() if column in ("x", "y"))
    marks = {match[1] for text in numbers if (match := decimal.fullmatch(text))}
    for (number, cells), named in zip(body, tables, strict=True):
        surplus = [] if sheet else [cell for cell in cells[width:] if cell]
        yield Row(f"{place}, row {number}", sheet, named, units, () if sheet else marks, surplus)


def _is_remark(cells: Sequence[str], used: Iterable[int]) -> bool:
    """A comment, a rule of dashes, or a row with nothing in the columns that are read."""
    if cells[0].startswith("#") and (cells[0][1:2] in ("", " ") or not any(cells[1:])):
        return True
    return not any(cells[index].strip("-=: ") for index in used if index < len(cells))


def _dialects(text: str, path: Path) -> Iterator[tuple[str, Grid]]:
    """The text split at each usual separator in turn. The right one is that which yields the header."""
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            records = list(islice(reader, MAX_ROWS + 1))
        except csv.Error as error:
            raise UserError(f"{path}, line {reader.line_num}: {error}; is a quote left open?") from error
        for number, record in enumerate(records, 1):
            # An open quote swallows the rows after it without any error.
            if number == len(records) and record and record[-1].endswith("\n") and text.count('"') % 2:
                raise UserError(f"{path}, row {number}: a quote is left open")
        yield "", _grid(([unescape_cell(cell.strip()) for cell in record] for record in records), path)


def _sheets(data: bytes, path: Path) -> list[tuple[str, Grid]]:
    import openpyxl  # slow to import

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that a reader of values doesn't need
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise UserError(f"{path} unpacks to more than {MAX_UNPACKED_BYTES // 2**20} MiB")
            sheets = []
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # some programs write a wrong size
                    values = sheet.iter_rows(values_only=True)
                    texts = ([_cell_text(value) for value in row[:_MAX_COLUMNS]] for row in values)
                    sheets.append((sheet.title, _grid(texts, path)))
            return sheets
    except UserError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise UserError(f"{path}: not a readable .xlsx workbook; save it as .xlsx or CSV ({error})") from error


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value)


def _grid(records: Iterable[Sequence[str]], path: Path) -> Grid:
    grid = []
    for number, record in enumerate(records, 1):
        if any(record) and any(cells := [tidy(cell) for cell in record]):
            if number > MAX_ROWS:
                raise UserError(f"{path} has more than {MAX_ROWS} rows")
            grid.append((number, cells))
    return grid
