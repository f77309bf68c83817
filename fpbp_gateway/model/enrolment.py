"""A device as the registry knows it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fpbp_gateway.model.names import id_problem, name_problem
from fpbp_gateway.model.tags import shown


class Enrolment(NamedTuple):
    device: str
    name: str = ""
    group: str = ""
    tags: tuple[str, ...] = ()
    """As `tags.parse_tag` spells them."""

    def __repr__(self) -> str:
        return f"Enrolment({self.device!r}, {self.name!r}, {self.group!r}, {self.shown_tags})"

    @property
    def shown_tags(self) -> list[str]:
        return [*map(shown, self.tags)]


def enrolment_problems(enrolments: Iterable[Enrolment]) -> Iterator[str]:
    owners: dict[str, str] = {}
    for one in enrolments:
        yield from filter(None, (id_problem("device", one.device), name_problem(one.name), name_problem(one.group)))
        for tag in one.tags:
            if (owner := owners.setdefault(tag, one.device)) != one.device:
                yield f"the tag {shown(tag)} would be on both {owner} and {one.device}; take it off one of them"
