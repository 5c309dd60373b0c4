"""A decision on its substrate, with matplotlib, in the dashboard's shapes and colours."""

import math
import textwrap
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, BinaryIO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vne_orchestrator.drawing.layout import Layout, lay_out
from vne_orchestrator.model.embedding import Decision, Embedding
from vne_orchestrator.model.quantities import HOST_RESOURCES
from vne_orchestrator.model.request import Request
from vne_orchestrator.model.substrate import Substrate
from vne_orchestrator.plain_text import visible

_INK, _LIT, _REFUSED = "#1c2430", "#7b3fe4", "#c1121f"
# Name, colour and line width.
_USES = (
    ("nothing booked", "#aab3bf", 0.8),
    ("under 50% booked", "#0072b2", 1.5),
    ("50 to 80% booked", "#d99000", 2.3),
    ("80% or more booked", "#c2410c", 3.2),
)
_PATH: dict[str, Any] = {"color": _LIT, "alpha": 0.35, "linewidth": 8}
_BACKUP: dict[str, Any] = _PATH | {"linestyle": (0, (0.8, 0.6))}
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a `$` in a name is a dollar sign
    "text.usetex": False,
    "text.color": _INK,
    "svg.fonttype": "none",  # names stay searchable text
}
# In points, which are also the units of the axes.
_MARGIN, _HEAD, _FOOT, _LANE = 55, 60, 40, 9
_LONGEST_LABEL = 28
_LEAST_RADIUS_FOR_A_NAME = 6

Box = tuple[float, float, float, float]  # x and y of the middle, width, height


def draw(
    substrate: Substrate, request: Request, decision: Decision, file: BinaryIO, file_format: str
) -> None:
    """A refusal shows the bare substrate, under its reason."""
    layout = lay_out(substrate)
    with matplotlib.rc_context(_STYLE):
        sheet = _Sheet(substrate, layout)
        embedding = decision.embedding or Embedding(nodes={}, links=())
        sheet.links(embedding)
        sheet.nodes(request, embedding)
        sheet.names(embedding)
        sheet.heading(request, decision)
        sheet.legend(embedding)
        sheet.figure.savefig(file, format=file_format, dpi=130)


def _use(share: float) -> tuple[str, str, float]:
    return _USES[(share > 0) + (share >= 0.5) + (share >= 0.8)]


def _short(text: str) -> str:
    text = visible(text)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


class _Sheet:
    def __init__(self, substrate: Substrate, layout: Layout) -> None:
        self._substrate, self._layout = substrate, layout
        spots = layout.spots
        tightest = min(spot.room for spot in spots.values())
        across = min(max(18 / tightest, 640), 1300)
        rows = len({spot.y for spot in spots.values()})
        down = max(300, 0.4 * across, 50 * rows) if layout.kind == "tiers" else across
        right = 1 if layout.kind == "tiers" else max(spot.x for spot in spots.values())
        self._width = max(right * across, 640) + 2 * _MARGIN
        self._height = max(s.y for s in spots.values()) * down + _HEAD + _FOOT + 2 * _MARGIN
        left, top = (self._width - right * across) / 2, self._height - _HEAD - _MARGIN
        self._at = {n: complex(left + s.x * across, top - s.y * down) for n, s in spots.items()}
        self._radius = {n: min(max(0.33 * s.room * across, 1.5), 9) for n, s in spots.items()}
        self.figure = Figure(figsize=(self._width / 72, self._height / 72), dpi=72)
        # Without a canvas of its own, a figure makes a new one to measure each label.
        FigureCanvasAgg(self.figure)
        self._axes: Axes = self.figure.add_axes((0, 0, 1, 1))
        self._axes.set(xlim=(0, self._width), ylim=(0, self._height))
        self._axes.set_axis_off()

    def links(self, embedding: Embedding) -> None:
        booked: dict[str, float] = defaultdict(float)
        for name, bandwidth in embedding.loads():
            booked[name] += bandwidth
        links = sorted(self._substrate.links, key=lambda link: booked[link.id])
        curves = {link.id: self._curve(link.id, link.source, link.target) for link in links}
        uses = [_use(booked[link.id] / (link.bandwidth or 1)) for link in links]
        paths = {name for route in embedding.links for p in route.paths for name in p.links}
        paths.update(branch.link for tree in embedding.lans for branch in tree.branches)
        backups = {name for r in embedding.links if r.backup for name in r.backup.links} - paths
        for gid, names, style in (("paths", paths, _PATH), ("backups", backups, _BACKUP)):
            lit = [curves[name] for name in sorted(names)]
            self._axes.add_collection(LineCollection(lit, gid=gid, zorder=1, **style))
        thin = min(1, 15 / math.sqrt(len(links) or 1))
        self._axes.add_collection(
            LineCollection(
                list(curves.values()),
                colors=[use[1] for use in uses],
                linewidths=[use[2] * (thin if use is _USES[0] else 1) for use in uses],
                zorder=2,
            )
        )

    def nodes(self, request: Request, embedding: Embedding) -> None:
        booked: dict[tuple[str | None, str], float] = defaultdict(float)
        for vm in request.nodes:
            for resource in HOST_RESOURCES:
                booked[embedding.nodes.get(vm.id), resource] += getattr(vm, resource) or 0
        fills = {}
        for node in self._substrate.nodes:
            sizes = {r: size for r in HOST_RESOURCES if (size := getattr(node, r))}
            share = max((booked[node.id, r] / size for r, size in sizes.items()), default=0)
            fills[node.id] = _use(share)[1] if share else "white"
        hosts = {node.id: fills[node.id] for node in self._substrate.nodes if node.is_host}
        chosen = dict.fromkeys(embedding.nodes.values(), _LIT)
        self._marks(chosen, "s", grow=4, alpha=0.35, linewidths=0)
        self._marks(hosts, "s", edgecolors=_INK, linewidths=0.7)
        self._marks({n: "#475569" for n in fills if n not in hosts}, "o", linewidths=0)

    def names(self, embedding: Embedding) -> None:
        """The chosen hosts and their paths first. A name that finds no free place is left out."""
        guests = defaultdict(list)
        for vm, host in embedding.nodes.items():
            guests[host].append(vm)
        crossed = Counter(n for r in embedding.links for path in r.paths for n in path.nodes)
        crossed.update(n for tree in embedding.lans for each in tree.branches for n in each.nodes)
        named = [
            node
            for node, radius in self._radius.items()
            if radius >= _LEAST_RADIUS_FOR_A_NAME or node in guests or crossed[node]
        ]
        taken = [self._box(node) for node in named]
        hosts = {node.id for node in self._substrate.nodes if node.is_host}
        for node in sorted(named, key=lambda n: (n not in guests, -crossed[n], n in hosts)):
            if node in guests:
                text = f"{_short(', '.join(guests[node]))}\non {_short(node)}"
                self._label(node, text, taken, rows=8, color=_LIT, weight="bold")
            else:
                self._label(node, _short(node), taken, rows=3 if crossed[node] else 1)

    def heading(self, request: Request, decision: Decision) -> None:
        title, colour = _short(decision.request or "The request"), _INK
        if decision.embedding:
            hosts = _count(len(set(decision.embedding.nodes.values())), "host")
            vms, links = _count(len(request.nodes), "VM"), _count(len(request.links), "link")
            detail = f"{vms} on {hosts}, {links}"
            detail += f", {_count(len(request.lans), 'LAN')}" if request.lans else ""
        else:
            title, colour = f"{title} is refused: nothing is placed", _REFUSED
            detail = decision.reason.detail if decision.reason else ""
        detail = textwrap.fill(visible(detail), int(self._width / 6.2), max_lines=4)
        self._axes.text(20, self._height - 28, title, size=15, weight="bold", color=colour)
        self._axes.text(20, self._height - 38, detail, size=10, va="top")

    def legend(self, embedding: Embedding) -> None:
        entries: dict[str, dict[str, Any]] = {
            "host": {"marker": "s", "color": "white", "markeredgecolor": _INK, "linewidth": 0}
        }
        if not all(node.is_host for node in self._substrate.nodes):
            entries["switch"] = {"marker": "o", "color": "#475569", "linewidth": 0}
        if embedding.nodes:
            entries |= {name: {"color": c, "linewidth": width} for name, c, width in _USES}
            entries["path"] = _PATH
        if any(route.backup for route in embedding.links):
            entries["backup"] = _BACKUP
        handles = [Line2D([], [], label=name, **style) for name, style in entries.items()]
        self.figure.legend(
            handles=handles, loc="lower center", ncols=8, frameon=False, fontsize=8, columnspacing=1
        )

    def _curve(self, link: str, source: str, target: str) -> list[tuple[float, float]]:
        start, way = self._at[source], self._at[target] - self._at[source]
        aside = 1j * way / (abs(way) or 1) * _LANE * self._layout.bends.get(link, 0)
        steps = [step / 16 for step in range(17)] if aside else [0, 1]
        points = (start + t * way + 4 * t * (1 - t) * aside for t in steps)
        return [(point.real, point.imag) for point in points]

    def _marks(self, fills: Mapping[str, str], marker: Any, grow: float = 0, **style: Any) -> None:
        x, y = [self._at[n].real for n in fills], [self._at[n].imag for n in fills]
        areas = [(2 * (self._radius[node] + grow)) ** 2 for node in fills]
        self._axes.scatter(x, y, areas, list(fills.values()), marker=marker, zorder=3, **style)

    def _box(self, node: str) -> Box:
        at, radius = self._at[node], self._radius[node]
        return at.real, at.imag, 2 * radius, 2 * radius

    def _label(self, node: str, text: str, taken: list[Box], rows: int, **style: Any) -> None:
        backing = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}
        label = self._axes.text(0, 0, text, size=9, ha="center", va="center", bbox=backing, **style)
        width, height = np.add(label.get_window_extent().size, 3)
        at, clear = self._at[node], self._radius[node] + 4
        below = [-1j * (clear + height * (row + 0.5)) for row in range(rows)]
        beside = clear + width / 2
        further = (side - step for step in below[1:] for side in (beside, -beside))
        xs, ys, widths, heights = np.array(taken).T
        for tried, offset in enumerate((below[0], -below[0], beside, -beside, *further)):
            x, y = (at + offset).real, (at + offset).imag
            covered = (2 * abs(xs - x) < widths + width) & (2 * abs(ys - y) < heights + height)
            if width / 2 < x < self._width - width / 2 and not covered.any():
                label.set_position((x, y))
                taken.append((x, y, width, height))
                if tried > 3:
                    self._axes.plot([at.real, x], [at.imag, y], color=_INK, linewidth=0.5)
                return
        label.remove()
