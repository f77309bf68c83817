"""What each shape of a drawing is, guessed from its layer, type or block name."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from fnmatch import fnmatchcase
from functools import lru_cache

import shapely

from fpbp_gateway.plan.stylizing.drawing import Shape


class Role(StrEnum):
    WALL = "wall"
    SOLID = "solid"
    DOOR = "door"
    STAIRS = "stairs"
    LIFT = "lift"
    ROOM = "room"
    FLOOR = "floor"
    IGNORE = "ignore"
    UNKNOWN = "unknown"


# Patterns for whole words, without accents. The first role that has a word of the name wins: "lift door" is a door.
# The four-letter words are those of AIA layer names such as A-FLOR-STRS.
_WORDS = {
    Role.IGNORE: "furn.* mobel.* mobilier.* mueble.* arred.* мебель te?xts? anno.* iden labels? tags? dims? dimension.*"
    " grids? axis axes title.* defpoints plants? san sanitary plumb.* pfix equip.* eqpm elec.* light.* clng ceiling.*"
    " roof.* demo demolition beacons? poi site(plan)? topo topograph.* terrain landscap.* parcels? gelae?nde lageplan",
    Role.DOOR: "doors? doors?(and)?wind.* wind.*doors? doorways? openings? entrances? gates?"
    " (.*en|schiebe|schutz)?tue?r(en)?"
    " portes? puertas? port[ae] deur(en)? двер.* 门",
    Role.WALL: "(dry|curtain)?walls? partitions? prtn wind windows? glaz.* glass concr.* plaster masonry brick.*"
    " railings? [gh]ral fences? (.*en|trenn)?wae?nde? .*fenster murs? cloisons? fenetres? muros? pared(es)? ventanas?"
    " muri paret[ei] finestr[ae] muur muren стен.* окн.* перегород.* 墙体? 窗",
    Role.STAIRS: "stairs? stair(case|way|well)s? strs steps escalators? .*treppe.* escaliers? escaleras? scal[ae]"
    " лестниц.* 楼梯",
    Role.LIFT: "lifts? elevators? evtr aufzue?g.* ascenseurs? ascensor.* лифт.* 电梯",
    Role.SOLID: "columns? cols pillars? inaccessible nonpublic obstacles? voids? holes? shafts? opentobelow structure"
    " stue?tzen? poteaux? pilar(es)? колонн.* 柱",
    Role.ROOM: "(bath|rest|class)?rooms? offices? toilets? spaces? geometry raum raume",
    Role.FLOOR: "floors? flor outlines? otln footprints? levels? slabs? corridors? hall(way)?s? walkways? walkable",
}
_PATTERNS = {role: re.compile("|".join(words.split())) for role, words in _WORDS.items()}
_SYMBOL_ROLES = (Role.DOOR, Role.WALL, Role.STAIRS, Role.LIFT, Role.SOLID)

Overrides = Sequence[tuple[str, Role]]


@dataclass(frozen=True)
class Part:
    """A shape and what it was taken for."""

    geometry: shapely.Geometry
    role: Role
    label: str
    """The name that decided."""
    certain: bool = False
    """Whether the operator, or a block's own name, says so."""


@lru_cache(maxsize=4096)
def guess_role(name: str) -> Role:
    name = re.split(r"\$\d+\$|\|", name)[-1]  # what comes before is the name of an external reference
    plain = "".join(letter for letter in unicodedata.normalize("NFD", name) if not unicodedata.combining(letter))
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())
    return next((role for role, pattern in _PATTERNS.items() if any(map(pattern.fullmatch, words))), Role.UNKNOWN)


def names_windows(name: str) -> bool:
    return bool(re.search("wind|glaz|glas|fenst|fen[eê]tr|ventan|finestr|окн|窗", name.lower().rpartition("$")[2]))


def matching_name(shape: Shape, pattern: str) -> str | None:
    """The first of a shape's names that is `pattern`, or fits it as a wildcard. Case does not matter."""
    pattern = pattern.casefold()
    names = (*shape.blocks, shape.kind, *shape.aliases)
    return next((name for name in names if name.casefold() == pattern or fnmatchcase(name.casefold(), pattern)), None)


def assign_roles(shapes: Sequence[Shape], overrides: Overrides) -> list[Part]:
    return _settle_unknown([_part(shape, overrides) for shape in shapes])


def _part(shape: Shape, overrides: Overrides) -> Part:
    chosen = [
        (name, role, pattern) for pattern, role in overrides if (name := matching_name(shape, pattern)) is not None
    ]
    if chosen:
        # The narrower choice wins: a block or a name over a whole layer, and plain text over a wildcard.
        name, role, _ = min(chosen, key=lambda choice: (choice[0] == shape.kind, "*" in choice[2]))
        return Part(shape.geometry, role, name, certain=True)
    if shape.role:
        return Part(shape.geometry, Role(shape.role), shape.kind, certain=True)
    if guess_role(shape.placed_on) is Role.IGNORE:  # a sofa is no wall, whichever layer its maker drew it on
        return Part(shape.geometry, Role.IGNORE, shape.placed_on)
    role = guess_role(shape.kind)
    if role in (Role.UNKNOWN, Role.DOOR, Role.WALL):  # windows and doors often share a layer
        for block in reversed(shape.blocks):
            block_role = guess_role(block)
            if block_role in (_SYMBOL_ROLES if role is Role.UNKNOWN else (Role.DOOR, Role.WALL)):
                if block_role is role:
                    return Part(shape.geometry, role, shape.kind, certain=True)
                return Part(shape.geometry, block_role, block, certain=True)
    return Part(shape.geometry, role, shape.kind)


def _settle_unknown(parts: list[Part]) -> list[Part]:
    """Where no name says "wall", the shapes with meaningless names must be the building."""
    roles = {part.role for part in parts}
    if Role.WALL in roles:
        return parts
    areas = [part for part in parts if part.role is Role.UNKNOWN and part.geometry.area > 0]
    outline = None
    if Role.FLOOR not in roles and len(areas) > 1:
        largest = max(areas, key=lambda part: part.geometry.area)
        if all(largest.geometry.contains(part.geometry.point_on_surface()) for part in areas):
            outline = largest
    # Areas on a floor that no door leads into, such as the shops of a mall, can only be walked around.
    area_role = Role.SOLID if (outline or Role.FLOOR in roles) and Role.DOOR not in roles else Role.ROOM

    def settled(part: Part) -> Role:
        if part.role is not Role.UNKNOWN or shapely.get_dimensions(part.geometry) == 0:
            return part.role
        if part is outline:
            return Role.FLOOR
        return area_role if part.geometry.area > 0 else Role.WALL

    return [Part(part.geometry, settled(part), part.label, part.certain) for part in parts]
