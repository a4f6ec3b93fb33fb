"""A graph described in words."""

from collections.abc import Iterator

import numpy as np

from wmrepro._errors import Message, Option
from wmrepro.graph import units
from wmrepro.graph.crs import crs_name
from wmrepro.graph.directions import direction_doubts
from wmrepro.graph.flow import looks_like_streets, named, on_cycles, outflows_and_inflows
from wmrepro.graph.junctions import crossings, ends_on_lines, vertex_places
from wmrepro.graph.metric_graph import MetricGraph
from wmrepro.graph.misdrawn import flow_doubts
from wmrepro.graph.nearby import touching
from wmrepro.graph.snapping import map_unit
from wmrepro.graph.source import REPAIRS

_SMALL_GAP = 0.02  # of the median length of a line
_SMALL_COMPONENT = 0.01  # of the length of the largest


def summarise(graph: MetricGraph, flow: bool) -> Message:
    source, lengths = graph.source, graph.lengths
    components = f"{graph.n_components:,}"
    if graph.n_components > 1:
        share = np.bincount(graph.components[graph.ends[:, 0]], lengths).max() / lengths.sum()
        components += f" (the largest has {np.floor(1000 * share) / 10:g}% of the length)"
    pairs = np.sort(graph.ends, axis=1)
    loop = pairs[:, 0] == pairs[:, 1]
    parallel = (~loop).sum() - len(np.unique(pairs[~loop] @ [graph.n_vertices, 1]))
    shortest, median, longest = (
        units.quantity(value, graph.unit) for value in np.quantile(lengths, [0, 0.5, 1])
    )
    facts = {
        "vertices": f"{graph.n_vertices:,} (dead ends: {(graph.degrees == 1).sum():,})",
        "edges": f"{graph.n_edges:,} (loops: {loop.sum():,}; parallel to another: {parallel:,})",
        "components": components,
        "unit": graph.unit or Message("not known (name it with ", Option("unit"), ")"),
        "total length": units.quantity(lengths.sum(), graph.unit),
        "edge length": f"{shortest} to {longest}, median {median}",
        "coordinates": "none" if graph.geometry is None else crs_name(graph.geometry.crs),
    }
    if source is not None:
        facts["lengths"] = source.lengths
    lines, closing = _aligned(facts), _small_components(graph) + (_flow(graph) if flow else [])
    if source is None:
        return _text("Network", *lines, *closing)
    repairs = [f"  {n:>7,}  {REPAIRS[name]}" for name, n in source.repairs.items() if n]
    lines += ["Repairs" if repairs else "Repairs: none", *repairs]
    lines += [Message("Note: ", note) for note in (*source.notes, *_hints(graph))]
    return _text(f"Network from {source.name} ({source.n_rows:,} rows)", *lines, *closing)


def _text(title: str, *lines: str) -> Message:
    return Message(title, *(Message("\n", line) for line in lines))


def _aligned(facts: dict[str, str]) -> list[str]:
    return [Message(f"  {name:<13} ", value) for name, value in facts.items()]


def _flow(graph: MetricGraph) -> list[str]:
    if graph._undirected is not None and (count := graph._undirected.sum()):
        return [
            f"Flow: none on {count:,} of {graph.n_edges:,} edges, which were merged from two "
            "directions or are undirected"
        ]
    (leaving, entering), cyclic = outflows_and_inflows(graph), on_cycles(graph).sum()
    facts = {
        "sources": f"{(entering == 0).sum():,}",
        "outlets": f"{(leaving == 0).sum():,}",
        "confluences": f"{(entering > 1).sum():,} (of three or more: {(entering > 2).sum():,})",
        "divergences": f"{(leaving > 1).sum():,}",
        "cycles": f"{cyclic:,} edges lie on directed cycles" if cyclic else "none are directed",
    }
    title = "Flow, if it follows the lines as they point"
    if streets := looks_like_streets(graph):
        title += " (these look like streets, and only a tail uses this)"
    doubts = direction_doubts(graph) if streets else flow_doubts(graph)
    return [title, *_aligned(facts), *(Message("Note: ", doubt) for doubt in doubts)]


def _small_components(graph: MetricGraph) -> list[str]:
    """Recommend the standardised field if some component is far smaller than the largest."""
    lengths = np.bincount(graph.components[graph.ends[:, 0]], graph.lengths)
    if not (count := (lengths < _SMALL_COMPONENT * lengths.max()).sum()):
        return []
    edge = np.argmax(graph.components[graph.ends[:, 0]] == lengths.argmin())
    return [
        f"Note: small detached components: {count:,}, the smallest being that of "
        f"{named(graph, edge)}, with {units.quantity(lengths.min(), graph.unit)}; matern() can "
        "have a huge variance on them, so write matern(standardised=True)"
    ]


def _hints(graph: MetricGraph) -> Iterator[Message]:
    """Point out places that look joined on a map but are not, and the option that joins them."""
    from scipy.spatial import KDTree

    geometry, dead_ends = graph.geometry, np.flatnonzero(graph.degrees == 1)
    if geometry is None:
        return
    if len(shared := geometry.points[crossings(geometry)]):
        yield _hint(
            f"points that lines share without joining there: {len(np.unique(shared, axis=0)):,}, "
            f"the first at ({shared[0, 0]:.10g}, {shared[0, 1]:.10g})",
            Option("crossings", True),
        )
    if not len(dead_ends):
        return
    places = vertex_places(geometry, graph.ends)
    feet = ends_on_lines(geometry, graph.ends, places, dead_ends, touching(geometry))
    if count := len(np.unique(feet.point)):
        x, y = places[feet.point[0]]
        yield _hint(
            f"dead ends that lie on a line without joining it: {count:,}, the first at "
            f"({x:.10g}, {y:.10g})",
            Option("split", True),
        )
    flat = geometry.flattened(places)
    reach = _SMALL_GAP * np.median(geometry.lengths)
    gap, other = KDTree(flat).query(flat[dead_ends], k=4, distance_upper_bound=reach)
    component = np.append(graph.components, -1)
    apart = np.isfinite(gap) & (component[other] != component[dead_ends, None])
    if apart.any():
        scale, unit = map_unit(graph)
        widest = np.where(apart, gap, np.inf).min(axis=1)[apart.any(axis=1)].max()
        yield _hint(
            f"dead ends within {units.quantity(widest * scale, unit)} of a vertex of another "
            f"component: {apart.any(axis=1).sum():,}",
            Option("tolerance"),
        )


def _hint(finding: str, option: Option) -> Message:
    return Message(finding, "; in a file of lines, ", option, " joins them")
