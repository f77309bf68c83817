"""Where devices spent their time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fpbp_gateway.model.building import Building, Floor
from fpbp_gateway.pictures.figures import literal, plan_size_in
from fpbp_gateway.pictures.floor import draw_plan
from fpbp_gateway.tracking.reports import Position
from fpbp_gateway.whereabouts.dwelling import FIELDS, Dwelling


def dwell_times(
    floors: Sequence[Floor], positions: Iterable[Position], cell_m: float
) -> dict[str, NDArray[np.float64]]:
    """Seconds in each cell of each visited floor, bottom row first. Each device's `positions` come by time."""
    dwelling = Dwelling(cell_m)
    dwelling.add(map(attrgetter(*FIELDS), positions))
    grids = {f.id: np.zeros((math.ceil(f.height_m / cell_m), math.ceil(f.width_m / cell_m))) for f in floors}
    for (floor, column, row), seconds in dwelling.by_index().items():
        grid = grids.get(floor)
        if grid is not None and 0 <= row < grid.shape[0] and 0 <= column < grid.shape[1]:  # the plan may have shrunk
            grid[row, column] = seconds
    return {floor: grid for floor, grid in grids.items() if grid.any()}


def heat_map_figure(building: Building, dwell_s: Mapping[str, NDArray[np.float64]], cell_m: float) -> Figure:
    """One panel a floor, all on one logarithmic scale, so that a desk does not outshine the corridors."""
    floors = [floor for floor in building.floors if floor.id in dwell_s]
    columns = math.ceil(math.sqrt(len(floors)))
    rows = math.ceil(len(floors) / columns)
    width_in, height_in = np.max([plan_size_in(floor, 11 if columns == 1 else 6) for floor in floors], axis=0)
    figure = Figure(figsize=(columns * width_in + 1, rows * height_in), layout="constrained")
    scale = LogNorm(1, max(10, *(grid.max() for grid in dwell_s.values())), clip=True)
    colours = ListedColormap(colormaps["YlOrRd"](np.linspace(0.25, 1, 256)))  # its pale end would vanish on white
    for number, floor in enumerate(floors, 1):
        axes, grid = figure.add_subplot(rows, columns, number), dwell_s[floor.id]
        extent = (0, grid.shape[1] * cell_m, 0, grid.shape[0] * cell_m)
        image = axes.imshow(
            np.ma.masked_equal(grid, 0),
            colours,
            scale,
            interpolation="nearest",
            origin="lower",
            extent=extent,
            zorder=1,
        )
        draw_plan(axes, floor)
        axes.set_title(literal(f"{building.name}, floor {floor.id}"), loc="left")
    label = f"seconds spent in a cell of {cell_m:g} m"
    figure.colorbar(image, ax=figure.axes, label=label, format="%g", shrink=0.6, aspect=30, pad=0.02)
    return figure
