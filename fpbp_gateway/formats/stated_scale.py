"""The scale that a sheet's text states. A ramp's slope and a detail's scale are written the same way."""

import re
from dataclasses import replace
from itertools import pairwise

from fpbp_gateway.plan.tracing.sheet import METRES_PER_INCH, Sheet

_RATIO = re.compile(r"(?<![\d:.])1\s?:\s?(20|25|50|75|[1-9]\d?[05]0|125)(?![\d:])")
_LABEL = re.compile(
    r"(scale|ma(ß|ss)stab|\bm(st)?|[ée]ch(elle)?|escala|scala|schaal|skala|масштаб|\bм|比例尺?|縮尺)[\s.:=]*$", re.I
)
_OTHER = re.compile(
    r"\bramp|slope|\bfalls?\b|gradient|incline|pitch|gef[äa]lle|neigung|steigung|pente|pendien|pendenz|helling|уклон|坡"
    r"|detail|section|schnitt|key ?plan|site ?plan|lageplan",
    re.I,
)
_SMALLEST_UNLABELLED = 50


def with_stated_scale(sheet: Sheet, text: str) -> Sheet:
    """Only if the text leaves no choice: one ratio is called the scale, or else only one suits a floor plan."""
    labelled, others = set(), set()
    lines = ["", *filter(None, map(str.strip, text.splitlines()))]
    for before, line in pairwise(lines):
        for match in _RATIO.finditer(line):
            ratio, alone = int(match[1]), match[0] == line
            lead = (before if alone else line[: match.start()])[-40:]
            if _LABEL.search(lead) and not _OTHER.search(lead):
                labelled.add(ratio)
            elif ratio >= _SMALLEST_UNLABELLED and not _OTHER.search(lead + line):
                others.add(ratio)
    if len(stated := labelled or others) != 1 or not sheet.units_per_inch:
        return sheet
    ratio = stated.pop()
    note = f"Scale: 1:{ratio}, as the sheet says. That is wrong if it was saved at another size."
    return replace(sheet, units_per_metre=sheet.units_per_inch / METRES_PER_INCH / ratio, notes=(*sheet.notes, note))
