"""A graph from GraphML. NetworkX reads the values, once the file has the form that it expects."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from wmrepro._errors import InputError, Message, Option
from wmrepro._optional import optional
from wmrepro.graph.metric_graph import MetricGraph
from wmrepro.io.networks.networks import from_edges
from wmrepro.io.networks.options import BY_PLACE, Options
from wmrepro.io.tables.request import File
from wmrepro.io.tables.text import read_bytes

_OTHER_XML = {
    "net": "is a SUMO network, which cannot be read; make GeoJSON of it with SUMO's net2geojson.py",
    "osm": "is OpenStreetMap's own XML, which cannot be read; save it as GraphML with OSMnx",
    "FeatureCollection": "seems to be GML; give it the suffix .gml",
}


def read_graphml(file: File, options: Options) -> MetricGraph:
    """Edges keep the file's order and direction, which NetworkX alone would not do."""
    if options.joins_by_place:
        raise InputError(BY_PLACE, " do not apply to GraphML, which names its ends")
    networkx, notes = optional("networkx"), list[str]()
    try:
        root = ElementTree.fromstring(read_bytes(file.path))
        _require_graphml(root)
        graph = _only_graph(root, file, notes)
        directed = _directions(graph)
        elements = _flatten(graph)
        _fill_defaults(root)
        ids = [element.get("id") for element in elements]
        for number, element in enumerate(elements):
            element.set("id", str(number))
        text = ElementTree.tostring(root, encoding="unicode")
        network = networkx.parse_graphml(text, force_multigraph=True)
    except InputError as error:
        raise InputError(f"{file.name} ", error) from None
    except (SyntaxError, networkx.NetworkXError, ValueError, LookupError) as error:
        raise ValueError(f"{file.name} cannot be read as GraphML: {error}") from None
    edges = [
        (elements[key].get("source"), elements[key].get("target"), {"id": ids[key]} | data)
        for _, _, key, data in sorted(network.edges(keys=True, data=True), key=lambda edge: edge[2])
    ]
    return from_edges(
        network, edges, [directed[one] for one in elements], options, file.name, notes
    )


def _require_graphml(root: Element) -> None:
    if (tag := root.tag.rpartition("}")[2]) != "graphml":
        other = f"is XML that starts with <{tag}>, and the only XML that is read here is GraphML"
        raise InputError(_OTHER_XML.get(tag, other))


def _directions(graph: Element) -> dict[Element, bool]:
    """Return whether each edge is directed, and erase that, since NetworkX refuses a mixture."""
    directed = {}
    for inner in (graph, *graph.findall(".//{*}graph")):
        default = inner.get("edgedefault", graph.get("edgedefault")) == "directed"
        for edge in inner.findall("{*}edge"):
            own = edge.attrib.pop("directed", None)
            directed[edge] = default if own is None else own.strip().lower() in ("true", "1")
    return directed


def _only_graph(root: Element, file: File, notes: list[str]) -> Element:
    """Keep the graph that `file.layer` names, by its id or its number, or else the first."""
    graphs = root.findall("{*}graph")
    names = [graph.get("id", str(number)) for number, graph in enumerate(graphs)]
    listing = ", ".join(map(repr, names))
    if not graphs:
        raise ValueError("it has no graph")
    if file.layer is not None and str(file.layer) not in names:
        raise ValueError(f"it has no graph {file.layer!r}, but {listing}")
    chosen = graphs.pop(0 if file.layer is None else names.index(str(file.layer)))
    for other in graphs:
        root.remove(other)
    if graphs and file.layer is None:
        count = sum(len(other.findall(".//{*}edge")) for other in graphs)
        note = f"{file.name} has the graphs {listing}, and only the first was read; edges in the "
        notes.append(Message(note, f"others: {count:,}; choose another with ", Option("layer")))
    return chosen


def _flatten(graph: Element) -> list[Element]:
    """Lift the nodes and edges of nested graphs into this one, and return all edges."""
    nodes, edges = graph.findall(".//{*}node"), graph.findall(".//{*}edge")
    for element in (*nodes, *edges):
        for nested in element.findall("{*}graph"):
            if nested.find("{*}hyperedge") is not None:
                raise ValueError("it has hyperedges")
            element.remove(nested)
        element.attrib.pop("yfiles.foldertype", None)
    lifted = {*nodes, *edges}
    graph[:] = [*(child for child in graph if child not in lifted), *nodes, *edges]
    return edges


def _fill_defaults(root: Element) -> None:
    """A key with no `for` is for all."""
    for key in root.findall("{*}key"):
        if (default := key.find("{*}default")) is None or not default.text:
            continue
        for kind in (kind for kind in ("node", "edge") if key.get("for", "all") in (kind, "all")):
            for element in root.findall(f"{{*}}graph/{{*}}{kind}"):
                if all(data.get("key") != key.get("id") for data in element.findall("{*}data")):
                    tag = element.tag.removesuffix(kind) + "data"
                    ElementTree.SubElement(element, tag, key=key.get("id", "")).text = default.text
