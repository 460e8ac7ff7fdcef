"""The figure of one simulated lineage: its composition over time, under a strip with the state of each generation.

A locus with positions also gets kymographs and mean profiles, from the group `locus`. A sweep's figure has those too.
"""

import math

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from repliswitch.plots.figure import notes_of, stacked_figure
from repliswitch.plots.files import Stored
from repliswitch.plots.style import Colour, distinct_colours, plain, title_of

# In inches.
_HEIGHT = 3.2
_ROW_HEIGHT = 1.7  # of each kymograph
_TITLE_AND_LEGEND_HEIGHT = 0.7

_STRIP_SHARE = 0.07  # of the main panel's height
_KYMOGRAPH_WIDTH = 3.5  # times that of a profile
_MOST_CYCLES = 400  # a printed panel shows no more. A longer lineage is drawn as means over several
_STATE_GREYS = (0.85, 0.15)  # from the first state to the last, so that none is taken for a species
_UNDECIDED = "undecided"


def draw(lineage: Stored) -> Figure:
    data = lineage.data.load()
    locus = lineage.groups.get("locus")
    heights = [_HEIGHT] if locus is None else [_HEIGHT, locus_height(locus)]
    figure, (part, *below) = stacked_figure(heights, notes_of(lineage))
    if locus is not None:
        draw_locus_part(below[0], locus)
    strip, main = part.subplots(2, sharex=True, height_ratios=[_STRIP_SHARE, 1])
    keys = draw_fractions(main, data) + draw_states(strip, data)
    main.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    part.suptitle(title_of(f"One lineage of {plain(data.attrs['model'])}", data))
    return figure


def draw_fractions(axes: Axes, data: xr.Dataset) -> list[Artist]:
    fractions = data["fraction"].assign_coords(time=data["time"] / data["T_cycle"].item())
    label = "Fraction of the locus"
    generations = data.sizes["generation"]
    if generations > _MOST_CYCLES:
        cycles = math.ceil(generations / _MOST_CYCLES)
        readings_per_cycle = data.sizes["time"] // generations
        fractions = fractions.coarsen(time=cycles * readings_per_cycle, boundary="trim").reduce(np.mean)
        label += f",\nmean over {cycles:,} cycles"
    lines: list[Artist] = []
    colours = distinct_colours(data.sizes["species"])
    for species, colour in zip(data["species"].values, colours, strict=True):
        curve = fractions.sel(species=species)
        lines += axes.plot(curve["time"], curve, color=colour, linewidth=0.8, label=plain(species))
    axes.set(xlim=(data["generation"][0] - 1, data["generation"][-1]), xlabel="Time (generations)")
    axes.set(ylim=(0, 1.02), ylabel=label)
    return lines


def draw_states(axes: Axes, data: xr.Dataset) -> list[Artist]:
    names, codes = np.unique(data["state"].values.astype(str), return_inverse=True)
    decided = [name for name in names if name != _UNDECIDED]
    greys = dict(zip(decided, np.linspace(*_STATE_GREYS, len(decided)).astype(str), strict=True))
    colours = [greys.get(name, "white") for name in names]
    extent = (data["generation"][0].item() - 1, data["generation"][-1].item(), 0, 1)
    axes.imshow([to_rgba_array(colours)[codes]], aspect="auto", extent=extent, interpolation="nearest")
    axes.set_yticks([0.5], ["State"])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(True)
    return [
        Patch(facecolor=colour, edgecolor="black", linewidth=0.5, label=plain(name))
        for name, colour in zip(names, colours, strict=True)
    ]


# A locus with positions


def locus_height(locus: xr.Dataset) -> float:
    return _ROW_HEIGHT * locus.sizes["locus_start"] + _TITLE_AND_LEGEND_HEIGHT


def draw_locus_part(part: SubFigure, locus: xr.Dataset) -> None:
    """A kymograph for each lineage, one above the other. The profiles run along the same axis of positions."""
    rows = locus.sizes["locus_start"]
    states = locus.sizes["locus_state"]
    grid = part.add_gridspec(rows, 1 + states, width_ratios=[_KYMOGRAPH_WIDTH, *[1] * states])
    for row in range(rows):
        draw_kymograph(part.add_subplot(grid[row, 0]), locus.isel(locus_start=row))
    for column in range(states):
        axes = part.add_subplot(grid[:, 1 + column])
        draw_site_profile(axes, locus.isel(locus_state=column))
        if column == 0 and rows > 1:
            axes.set_ylabel("Nucleosome")
        else:
            axes.tick_params(labelleft=False)
    names = locus["locus_species"].values
    colours = _species_colours(locus)
    keys = [Patch(color=colour, label=plain(name)) for name, colour in zip(names, colours, strict=True)]
    part.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 8))


def draw_kymograph(axes: Axes, locus: xr.Dataset) -> None:
    """The species of each site over the generations, at one `locus_start`."""
    image = to_rgba_array(_species_colours(locus))[locus["kymograph"].values.T]
    extent = (0, locus.attrs["generations"], 0.5, locus.attrs["nucleosomes"] + 0.5)
    axes.imshow(image, aspect="auto", origin="lower", extent=extent, interpolation="nearest")
    axes.set(xlabel="Time (generations)", ylabel="Nucleosome")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if "locus_start" in locus.coords:
        axes.set_title(f"A lineage that starts {plain(locus['locus_start'].item())}")


def draw_site_profile(axes: Axes, locus: xr.Dataset) -> None:
    """The mean over the cells of one `locus_state`. The species are stacked, so that each fills its fraction."""
    places = locus["locus_place"].values
    edges = np.concatenate([[0.5], (places[1:] + places[:-1]) / 2, [locus.attrs["nucleosomes"] + 0.5]])
    left = np.zeros(len(places))
    for fractions, colour in zip(locus["profile"].values, _species_colours(locus), strict=True):
        axes.stairs(left + fractions, edges, baseline=left, orientation="horizontal", fill=True, color=colour, lw=0)
        left = left + fractions
    axes.set(xlim=(0, 1), ylim=(edges[0], edges[-1]), xlabel="Fraction of sites")
    axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set_title(f"{plain(locus['locus_state'].item())}:\nmean of {locus['cells'].item():,} cells")


def _species_colours(locus: xr.Dataset) -> list[Colour]:
    return distinct_colours(locus.sizes["locus_species"])
