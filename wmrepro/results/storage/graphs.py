"""A graph and its sites as plain values. The keys are those of the stored format."""

from typing import Any

from wmrepro.graph import Geometry, Locations, MetricGraph, Spans
from wmrepro.graph.attributes import Attributes
from wmrepro.graph.source import Source, Trace

_SOURCE = ("name", "n_rows", "lengths", "edge_id", "ids")


def graph_record(graph: MetricGraph) -> dict[str, Any]:
    drawn, table, source = graph.geometry, graph._attributes, graph.source
    return {
        "edges": graph.edges,
        "lengths": graph.lengths,
        "unit": graph.unit,
        "undirected": graph._undirected,
        "turned": graph._turned,
        "geometry": drawn and {"points": drawn.points, "offsets": drawn.offsets, "crs": drawn.crs},
        "attributes": table
        and {"table": table.whole, "rows": table._rows, "copies": table._copies},
        "source": source and _source_record(source),
    }


def graph_from(record: dict[str, Any]) -> MetricGraph:
    drawn, table, source = (record[name] for name in ("geometry", "attributes", "source"))
    geometry = drawn and Geometry(drawn["points"], drawn["offsets"], drawn["crs"])
    graph = MetricGraph(record["edges"], record["lengths"], geometry=geometry, unit=record["unit"])
    if table:
        frame = table["table"]
        graph._set(
            _attributes=Attributes(frame.columns, frame.copy, table["rows"], table["copies"])
        )
    graph._set(_undirected=record["undirected"], source=source and _source_from(source))
    graph._set(_turned=record.get("turned"))
    return graph


def sites_record(sites: Locations) -> dict[str, Any]:
    record: dict[str, Any] = {"edge": sites.edge, "distance": sites.distance, "moved": sites.moved}
    if isinstance(sites, Spans):
        row, edge, start, end, *_ = sites.pieces
        record["spans"] = {"edge": edge, "start": start, "end": end, "row": row}
        record["labels"] = sites.labels
    return record


def sites_from(record: dict[str, Any], graph: MetricGraph) -> Locations:
    if "spans" in record:
        sites: Locations = Spans(graph, **record["spans"])
        sites._set(labels=record["labels"])
    else:
        sites = Locations(graph, record["edge"], record["distance"])
    sites._set(moved=record["moved"])
    return sites


def _source_record(source: Source) -> dict[str, Any]:
    return {name: getattr(source, name) for name in _SOURCE} | {
        "notes": source.notes,
        "repairs": source.repairs,
        "plane_unit": source._plane_unit,
        "trace": source._trace._asdict(),
    }


def _source_from(record: dict[str, Any]) -> Source:
    return Source(
        **{name: record[name] for name in _SOURCE},
        notes=tuple(record["notes"]),
        _repairs=record["repairs"],
        _plane_unit=record["plane_unit"],
        _trace=Trace(*(record["trace"][name] for name in Trace._fields)),
    )
