"""A figure of many maps, laid out in inches. An automatic layout shrinks them, and is slow."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from triaxial.plot.style import new_figure

#: The margins of the figure: above for its title, and below for its key.
_LEFT, _RIGHT, _TOP, _BOTTOM = 1.0, 1.0, 0.6, 0.45
#: The room for a block's heading, for its colour bars with their labels, and for its labels of x.
_HEADING, _BARS, _LABELS = 0.35, 0.65, 0.6
#: The width of a panel, the gap between two, and the thickness of a colour bar.
_WIDTH, _GAP, _BAR = 2.8, 0.14, 0.12
#: A panel's height over its width is kept within these.
_ASPECTS = 0.4, 1.3
#: A figure is this many panels wide at least, so that its title and its key fit.
_FEWEST_COLUMNS = 2


class Block(NamedTuple):
    """Panels of one field, whose `limits` are those of x and of y. Bars may stand above its columns."""

    rows: int
    columns: int
    limits: Any
    heading: str = ""
    has_bars: bool = True

    @property
    def panel_height(self) -> float:
        """In inches."""
        width, height = np.ptp(self.limits, axis=1)
        return _WIDTH * float(np.clip(height / width, *_ASPECTS))

    @property
    def above(self) -> float:
        """The room above the panels."""
        return _HEADING * bool(self.heading) + (_BARS if self.has_bars else _HEADING)

    @property
    def height(self) -> float:
        """Of the whole block."""
        return self.above + self.rows * (self.panel_height + _GAP) + _LABELS


def sheet(blocks: list[Block], title: str, shown: bool) -> tuple[Figure, list[Any]]:
    """Return a figure with some `blocks` one above another, and each one's axes as (row, column)."""
    columns = max(_FEWEST_COLUMNS, *(block.columns for block in blocks))
    size = (
        _LEFT + columns * (_WIDTH + _GAP) + _RIGHT,
        _TOP + sum(b.height for b in blocks) + _BOTTOM,
    )
    figure, unused = new_figure(1, 1, size, title, shown=shown, margins={"left": 0.0})
    unused.remove()
    if figure.texts:
        figure.texts[0].set_y(1 - 0.15 / size[1])
    grids, top = [], size[1] - _TOP
    for block in blocks:
        place = _LEFT / size[0], top / size[1]
        figure.text(*place, block.heading, va="top", size=14, weight="bold", parse_math=False)
        grids.append(_panels(figure, block, top - block.above))
        top -= block.height
    return figure, grids


def _panels(figure: Figure, block: Block, top: float) -> Any:
    inches = np.tile(figure.get_size_inches(), 2)
    height = block.panel_height
    middle, spans = np.mean(block.limits, axis=1), np.ptp(block.limits, axis=1)
    half = np.array([_WIDTH, height]) * max(spans / (_WIDTH, height)) / 2
    xlim, ylim = np.transpose([middle - half, middle + half])
    axes = np.empty((block.rows, block.columns), object)
    for row, column in np.ndindex(axes.shape):
        corner = _LEFT + column * (_WIDTH + _GAP), top - row * (height + _GAP) - height
        ax = axes[row, column] = figure.add_axes(
            tuple(np.array([*corner, _WIDTH, height]) / inches)
        )
        ax.set(xlim=xlim, ylim=ylim)
        ax.tick_params(labelleft=column == 0, labelbottom=row == block.rows - 1)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    for ax in axes[-1]:
        ax.set_xlabel("x, to the west [arcsec]")
    for ax in axes[:, 0]:
        ax.set_ylabel("y, to the north [arcsec]")
    return axes


def _thickness(ax: Any) -> Any:
    """Return a colour bar's thickness as a share of a panel's width, and of its height."""
    return _BAR / (ax.get_position().size * ax.figure.get_size_inches())


def bar_above(ax: Any, drawn: Any, words: str) -> None:
    """Put a colour bar over a panel."""
    _, share = _thickness(ax)
    place = ax.inset_axes([0.06, 1 + share / 2, 0.88, share])
    ax.figure.colorbar(drawn, cax=place, location="top", label=words, ticks=MaxNLocator(4))


def bar_beside(ax: Any, drawn: Any, words: str) -> None:
    """Put a colour bar to the right of a panel."""
    share, _ = _thickness(ax)
    place = ax.inset_axes([1 + share / 2, 0.03, share, 0.94])
    ax.figure.colorbar(drawn, cax=place, label=words, ticks=MaxNLocator(5))
