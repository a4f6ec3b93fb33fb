"""A graph described in words."""

import numpy as np

from wmrepro.graph import units
from wmrepro.graph.crs import crs_name
from wmrepro.graph.flow import on_cycles, outflows_and_inflows
from wmrepro.graph.junctions import crossings, ends_on_lines, vertex_places
from wmrepro.graph.metric_graph import MetricGraph
from wmrepro.graph.misdrawn import flow_doubts
from wmrepro.graph.nearby import touching
from wmrepro.graph.snapping import map_unit
from wmrepro.graph.source import REPAIRS

_SMALL_GAP = 0.02  # of the median length of a line


def summarise(graph: MetricGraph, flow: bool) -> str:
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
        "unit": graph.unit or "not known (name it with unit=)",
        "total length": units.quantity(lengths.sum(), graph.unit),
        "edge length": f"{shortest} to {longest}, median {median}",
        "coordinates": "none" if graph.geometry is None else crs_name(graph.geometry.crs),
    }
    if source is not None:
        facts["lengths"] = source.lengths
    lines, about_flow = _aligned(facts), _flow(graph) if flow else []
    if source is None:
        return "\n".join(["Network", *lines, *about_flow])
    repairs = [f"  {n:>7,}  {REPAIRS[name]}" for name, n in source.repairs.items() if n]
    lines += ["Repairs" if repairs else "Repairs: none", *repairs]
    lines += [f"Note: {note}" for note in (*source.notes, *_hints(graph))]
    return "\n".join([f"Network from {source.name} ({source.n_rows:,} rows)", *lines, *about_flow])


def _aligned(facts: dict[str, str]) -> list[str]:
    return [f"  {name:<13} {value}" for name, value in facts.items()]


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
    notes = [f"Note: {doubt}" for doubt in flow_doubts(graph)]
    return ["Flow, if it follows the lines as they point", *_aligned(facts), *notes]


def _hints(graph: MetricGraph) -> list[str]:
    """Places that look joined on a map, but are not."""
    from scipy.spatial import KDTree

    geometry, hints = graph.geometry, []
    dead_ends = np.flatnonzero(graph.degrees == 1)
    if geometry is None:
        return []
    if len(shared := geometry.points[crossings(geometry)]):
        hints.append(
            f"points that lines share without joining there: {len(np.unique(shared, axis=0)):,}, "
            f"the first at ({shared[0, 0]:.10g}, {shared[0, 1]:.10g}); in a file of lines, "
            "crossings=True joins them"
        )
    if not len(dead_ends):
        return hints
    places = vertex_places(geometry, graph.ends)
    feet = ends_on_lines(geometry, graph.ends, places, dead_ends, touching(geometry))
    if count := len(np.unique(feet.point)):
        x, y = places[feet.point[0]]
        hints.append(
            f"dead ends that lie on a line without joining it: {count:,}, the first at "
            f"({x:.10g}, {y:.10g}); in a file of lines, split=True joins them"
        )
    flat = geometry.flattened(places)
    reach = _SMALL_GAP * np.median(geometry.lengths)
    gap, other = KDTree(flat).query(flat[dead_ends], k=4, distance_upper_bound=reach)
    component = np.append(graph.components, -1)
    apart = np.isfinite(gap) & (component[other] != component[dead_ends, None])
    if apart.any():
        scale, unit = map_unit(graph)
        widest = np.where(apart, gap, np.inf).min(axis=1)[apart.any(axis=1)].max()
        hints.append(
            f"dead ends within {units.quantity(widest * scale, unit)} of a vertex of another "
            f"component: {apart.any(axis=1).sum():,}; in a file of lines, tolerance= joins them"
        )
    return hints
