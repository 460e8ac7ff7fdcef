"""What every figure has: a page of stacked parts, the letters of its panels, and its results' notes in small print."""

import io
import textwrap
from string import ascii_uppercase
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.textpath import text_to_path

from repliswitch.plots.files import Stored
from repliswitch.plots.style import journal_style

POINTS_PER_INCH = 72
_SCREEN_DPI = 130  # at which a figure fills the width of a notebook
_FONT_SIZE = 6.5  # of the notes, in points; journals ask for at least 5 or 6
_CAUTION_COLOUR = "#8c2400"  # a red that is dark enough for small type, and for print in grey

# In inches.
_TWO_COLUMNS = 7.2  # of a journal's page
_LINE_HEIGHT = 0.125
_MARGIN = 0.12  # on every side of the notes
_NARROW_LETTER = 0.04  # a line of prose never averages less for each character


class Note(NamedTuple):
    text: str
    is_caution: bool


def notes_of(result: Stored) -> list[Note]:
    """The cautions, and then the findings. A result without the attribute `cautions` does not tell them apart."""
    cautions = result.lines("cautions")
    findings = [line for line in result.lines("notes") if line not in cautions]
    return cautions_of(result) + [Note(finding, is_caution=False) for finding in findings]


def cautions_of(*results: Stored | None) -> list[Note]:
    """Each caution once. If several results are drawn, it names those that it is of."""
    drawn = [result for result in results if result is not None]
    notes = []
    for caution in dict.fromkeys(caution for result in drawn for caution in result.lines("cautions")):
        names = [result.name for result in drawn if result.name and caution in result.lines("cautions")]
        whose = f" ({', '.join(names)})" if names and len(drawn) > 1 else ""
        notes.append(Note(f"Caution{whose}: {caution}", is_caution=True))
    return notes


class _JournalFigure(Figure):
    """A figure that keeps our style wherever it is shown or saved. Matplotlib reads some settings only then."""

    def draw(self, renderer: RendererBase) -> None:
        with journal_style():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **settings: Any) -> None:
        with journal_style():
            super().savefig(*arguments, **settings)

    def _repr_png_(self) -> bytes:
        """A notebook calls this to show the figure, which then needs neither pyplot nor a backend."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=_SCREEN_DPI)
        return image.getvalue()


def stacked_figure(
    heights: list[float], notes: list[Note], width: float = _TWO_COLUMNS
) -> tuple[Figure, list[SubFigure]]:
    """A figure of parts, one above the other, with the notes in small print below them. Sizes are in inches."""
    lines = [note._replace(text=line) for note in notes for line in _wrapped(note.text, room=width - 2 * _MARGIN)]
    footer = _LINE_HEIGHT * len(lines) + 2 * _MARGIN if lines else 0.0
    figure = _JournalFigure(figsize=(width, sum(heights) + footer))
    for place, line in enumerate(lines, start=1):
        figure.text(
            x=_MARGIN,
            y=footer - _MARGIN - _LINE_HEIGHT * place,
            s=line.text,
            transform=figure.dpi_scale_trans,
            fontsize=_FONT_SIZE,
            color=_CAUTION_COLOUR if line.is_caution else "black",
            parse_math=False,
        )
    footer_share = footer / figure.get_figheight()
    figure.set_layout_engine(ConstrainedLayoutEngine(rect=(0, footer_share, 1, 1 - footer_share)))
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    return figure, [figure.add_subfigure(grid[row]) for row in range(len(heights))]


def _wrapped(text: str, room: float) -> list[str]:
    """In lines no wider than `room` inches. Letters differ in width, so the lines are measured."""
    characters = int(room / _NARROW_LETTER)
    while True:
        lines = textwrap.wrap(text, characters, subsequent_indent="   ", break_on_hyphens=False)
        widest = max(map(_inches, lines), default=0)
        if widest <= room:
            return lines
        characters = min(characters - 1, int(max(map(len, lines)) * room / widest))


def _inches(line: str) -> float:
    points, _, _ = text_to_path.get_text_width_height_descent(line, FontProperties(size=_FONT_SIZE), ismath=False)
    return points / POINTS_PER_INCH


def add_letters(*panels: Axes) -> None:
    """A, B and so on. After Z come AA and BB."""
    for place, axes in enumerate(panels):
        rounds, letter = divmod(place, len(ascii_uppercase))
        text = ascii_uppercase[letter] * (rounds + 1)
        axes.annotate(text, (0, 1), (-32, 6), "axes fraction", "offset points", fontsize=10, fontweight="bold")
