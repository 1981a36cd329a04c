"""Maps of a sweep: curves for one key, a map for two, and points for random draws or more keys."""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from rt_loop.offline.sweeps.result import OUTCOMES, Sweep
from rt_loop.offline.sweeps.values import Distribution, Grid
from rt_loop.scoring.scores import HANDS_OFF
from rt_loop.signals import FloatArray
from ui.reports.figures import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, VERMILION, new_figure

STEADY, OSCILLATING, RINGING, NO_BETTER, RUNAWAY, DIVERGED, CANNOT_FLY = range(len(OUTCOMES))
MARKS = {
    STEADY: ("steady", BLUE, "o"),
    OSCILLATING: ("oscillating", VERMILION, "^"),
    RINGING: ("ringing", ORANGE, "v"),
    NO_BETTER: ("no better than hands off", GREEN, "P"),
    RUNAWAY: ("runaway", PURPLE, "D"),
    DIVERGED: ("diverged", INK, "x"),
    CANNOT_FLY: ("cannot fly", GREY, "s"),
}
# Positive values that span more than this factor go on a logarithmic scale.
LOGARITHMIC_SPAN = 30
# More marks than this would make a PDF or SVG slow to open, and are drawn as an image within it.
MOST_VECTOR_MARKS = 5000
KEYS_IN_A_ROW = 3


@dataclass(frozen=True)
class _Key:
    name: str
    places: FloatArray  # each run's value, or its position among `labels`
    labels: list[str]  # empty where the values are numbers
    logarithmic: bool

    def label(self, axes: Axes, side: str) -> None:
        axes.set(**{f"{side}label": self.name, f"{side}scale": "log" if self.logarithmic else "linear"})
        if self.labels:
            axis = axes.xaxis if side == "x" else axes.yaxis
            slant: dict = {"rotation": 30, "ha": "right"} if side == "x" else {}
            axis.set_ticks(range(len(self.labels)), self.labels, **slant)


def sweep_figure(result: Sweep, score_labels: Mapping[str, str]) -> Figure:
    """`score_labels` has the name and the label of each score to draw."""
    keys, values, outcomes = _gather(result, list(dict.fromkeys([*score_labels, HANDS_OFF])))
    scores = {label: values[name] for name, label in score_labels.items()}
    floors = {label: values[HANDS_OFF] for name, label in score_labels.items() if name == "rms_error_deg"}
    is_grid = all(key.name in result.plan.grids for key in keys)
    if is_grid and len(keys) == 2:
        figure = _maps(keys[0], keys[1], scores, outcomes)
    else:
        figure = _points(
            keys, scores, floors, outcomes, joined=is_grid and len(keys) == 1 and not keys[0].labels
        )
    figure.suptitle(f"{result.plan.base.name}: {len(outcomes):,} simulated runs", fontsize=10)
    return figure


def _gather(result: Sweep, scores: list[str]) -> tuple[list[_Key], dict[str, FloatArray], FloatArray]:
    """Only numbers are kept, a few for each run. A key with a single value is left out."""
    sources = result.plan.keys
    names = [key for key, source in sources.items() if not (isinstance(source, Grid) and source.count == 1)]
    names = names or list(sources)[:1]
    labels = {name: _labels(sources[name]) for name in names}
    columns = {name: array("d") for name in [*names, *scores]}
    outcomes = array("d")
    for row, outcome in result.outcomes():
        outcomes.append(OUTCOMES.index(outcome))
        for name, column in columns.items():
            value = labels[name][str(row[name])] if labels.get(name) else row.get(name)
            column.append(np.nan if value is None else value)
    keys = []
    for name in names:
        places, source = np.array(columns[name]), sources[name]
        is_listed = isinstance(source, Grid) and len(source.samples) == source.count
        logarithmic = source.logarithmic or (is_listed and _spans_decades(places))
        keys.append(_Key(name, places, list(labels[name]), logarithmic))
    return keys, {name: np.array(columns[name]) for name in scores}, np.array(outcomes)


def _labels(source: Grid | Distribution) -> dict[str, int]:
    if all(isinstance(value, int | float) for value in source.samples):
        return {}
    return {label: place for place, label in enumerate(dict.fromkeys(map(str, source.samples)))}


def _spans_decades(values: FloatArray) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size and 0 < LOGARITHMIC_SPAN * known.min() < known.max())


def _maps(x: _Key, y: _Key, scores: dict[str, FloatArray], outcomes: FloatArray) -> Figure:
    columns = min(len(scores), 2)
    rows = -(-len(scores) // columns)
    figure, panels = new_figure(rows, columns, height_in=0.7 + 3.0 * rows, share_x=False)
    (x_edges, column), (y_edges, row) = _cells(x), _cells(y)

    def on_grid(values: FloatArray) -> FloatArray:
        cells = np.full((len(y_edges) - 1, len(x_edges) - 1), np.nan)
        cells[row, column] = values
        return cells

    regions: dict[int, dict] = {
        OSCILLATING: {"facecolor": "none", "edgecolor": VERMILION, "hatch": "////"},
        RINGING: {"facecolor": "none", "edgecolor": ORANGE, "hatch": "\\" * 4},
        NO_BETTER: {"facecolor": "none", "edgecolor": INK, "hatch": "..."},
        RUNAWAY: {"facecolor": "none", "edgecolor": PURPLE, "hatch": "+++"},
        DIVERGED: {"facecolor": GREY, "edgecolor": INK, "hatch": "xxx"},
        CANNOT_FLY: {"facecolor": "#f0e6d2"},
    }
    regions = {kind: style for kind, style in regions.items() if kind in outcomes}
    for axes, (label, values) in zip(panels, scores.items(), strict=False):
        x.label(axes, "x")
        y.label(axes, "y")
        axes.grid(visible=False)
        norm = LogNorm() if _spans_decades(values) else Normalize()
        mesh = axes.pcolormesh(x_edges, y_edges, on_grid(values), norm=norm, cmap="GnBu", rasterized=True)
        if np.isfinite(values).any():
            figure.colorbar(mesh, ax=axes)
        axes.set_title(label, fontsize=9)
        if axes not in panels[::columns]:
            axes.set_ylabel("")
        for kind, style in regions.items():
            boxes = _boxes(on_grid(outcomes) == kind, x_edges, y_edges)
            axes.add_collection(PolyCollection(boxes, linewidth=0, antialiased=False, **style))
    for spare in panels[len(scores) :]:
        spare.remove()
    _legend(figure, [Patch(label=MARKS[kind][0], **style) for kind, style in regions.items()])
    return figure


def _cells(key: _Key) -> tuple[FloatArray, NDArray[np.intp]]:
    """The edges of the cells, half-way between the values, and each run's cell."""
    values, cell = np.unique(key.places, return_inverse=True)
    centres = np.log(values) if key.logarithmic else values
    gaps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    edges = np.append(centres - np.append(gaps[0], gaps)[: len(centres)] / 2, centres[-1] + gaps[-1] / 2)
    return np.exp(edges) if key.logarithmic else edges, cell


def _boxes(marked: FloatArray, x_edges: FloatArray, y_edges: FloatArray) -> list[list[tuple[float, float]]]:
    """A rectangle for each stretch of marked cells in a row."""
    boxes = []
    for cells, low, high in zip(marked, y_edges, y_edges[1:], strict=False):
        ends = x_edges[np.flatnonzero(np.diff(cells, prepend=False, append=False))]
        for left, right in ends.reshape(-1, 2):
            boxes.append([(left, low), (right, low), (right, high), (left, high)])
    return boxes


def _points(
    keys: list[_Key],
    scores: dict[str, FloatArray],
    floors: dict[str, FloatArray],
    outcomes: FloatArray,
    joined: bool,
) -> Figure:
    """Each score against each key, under the outcomes in the plane of the first two keys.

    `floors` has, for a score's label, what hands off gives.
    """
    floor_marks = []
    columns = min(len(keys), KEYS_IN_A_ROW)
    rows_per_score, top = -(-len(keys) // columns), int(len(keys) > 1)
    rows = top + len(scores) * rows_per_score
    figure, panels = new_figure(rows, columns, height_in=0.9 + 2.2 * rows, share_x=False)
    if top:
        grid = panels[0].get_gridspec()
        assert grid is not None
        panels[0].set_subplotspec(grid[0, :])
        keys[0].label(panels[0], "x")
        keys[1].label(panels[0], "y")
        _scatter(panels[0], keys[0].places, keys[1].places, outcomes)
    for number, (label, values) in enumerate(scores.items()):
        for key, axes in zip(keys, panels[(top + number * rows_per_score) * columns :], strict=False):
            key.label(axes, "x")
            axes.set(ylabel=label, yscale="log" if _spans_decades(values) else "linear")
            if joined:
                order = np.argsort(key.places)
                axes.plot(key.places[order], values[order], color=GREY, linewidth=0.8, zorder=1)
            _scatter(axes, key.places, values, outcomes)
            if label in floors and np.isfinite(floors[label]).any():
                floor_marks = [_draw_floor(axes, key.places, floors[label], joined)]
            if np.isnan(values).all():
                axes.set_yticks([])
    for axes in panels:
        if not axes.collections:
            axes.remove()
    _legend(figure, [*panels[0].collections, *floor_marks])
    return figure


def _draw_floor(axes: Axes, x: FloatArray, floor: FloatArray, joined: bool) -> Line2D:
    order, is_line = np.argsort(x), joined or np.nanmin(floor) == np.nanmax(floor)
    style: dict = {"linestyle": "--"} if is_line else {"linestyle": "", "marker": "_", "markersize": 4}
    style |= {"color": INK, "linewidth": 0.8, "zorder": 0.9, "rasterized": len(x) > MOST_VECTOR_MARKS}
    return axes.plot(x[order], floor[order], label="hands off", **style)[0]


def _scatter(axes: Axes, x: FloatArray, y: FloatArray, outcomes: FloatArray) -> None:
    size = float(np.clip(8000 / len(x), 1, 16))
    for kind, (label, colour, marker) in MARKS.items():
        chosen = outcomes == kind
        if not chosen.any():
            continue
        style: dict = {"color": colour, "marker": marker, "label": label, "linewidths": 0.8 * (marker == "x")}
        style["rasterized"] = len(x) > MOST_VECTOR_MARKS
        if np.isnan(y[chosen]).all():  # no score, so along the top edge
            axes.update_datalim(np.column_stack([x, x]), updatey=False)
            edge = axes.get_xaxis_transform()
            axes.scatter(x[chosen], np.ones(chosen.sum()), size, transform=edge, clip_on=False, **style)
        else:
            axes.scatter(x[chosen], y[chosen], size, **style)


def _legend(figure: Figure, marks: Sequence) -> None:
    if len(marks):
        legend = figure.legend(
            handles=list(marks), loc="outside lower center", ncols=4, frameon=False, fontsize=9
        )
        for handle in legend.legend_handles:
            if isinstance(handle, PathCollection):
                handle.set_sizes([24])
