"""Reading any number of rows in bounded memory."""

from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import Select, tuple_
from sqlalchemy.orm import InstrumentedAttribute

from fpbp_gateway.store.database import Database

_PAGE_ROWS = 2000


def pages(
    db: Database,
    query: "Select[*tuple[Any, ...]]",
    time: InstrumentedAttribute[Any],
    id_: InstrumentedAttribute[Any],
    newest_first: bool = False,
    since: float | None = None,
) -> Iterator[Sequence[Any]]:
    """In the order of the two columns, which are added to each row.

    Each page is a transaction of its own, so a slow reader holds no connection and keeps nothing from being erased.
    A lower bound on the time has to come as `since`. In the query, SQLite would search every page from there.
    """
    order = (time.desc(), id_.desc()) if newest_first else (time, id_)
    query = query.add_columns(time.label("page_time"), id_.label("page_id")).order_by(*order).limit(_PAGE_ROWS)
    page = query if since is None else query.where(time >= since)
    while True:
        with db.snapshot() as session:
            rows = session.connection().execute(page).all()
        yield rows
        if len(rows) < _PAGE_ROWS:
            return
        last = tuple(rows[-1][-2:])
        page = query.where(tuple_(time, id_) < last if newest_first else tuple_(time, id_) > last)
