"""Graphs in the formats that NetworkX and SciPy read: GraphML, GEXF, GML, Pajek and Matrix Market."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable

import networkx as nx
from scipy import sparse
from scipy.io import mminfo, mmread

from rps_ibm._plumbing.limits import require_memory
from rps_ibm.readers.graphs._attributes import check_direction
from rps_ibm.readers.sheets.workbook import unpacked_size
from rps_ibm.space import check_sites

_BYTES_PER_NODE = 1000  # in NetworkX, with the copies that reading makes
_BYTES_PER_ROW = 40  # of a sparse matrix
# Formats that are not read, and whose lines could pass for edges.
_FOREIGN = {
    "XML, but not GraphML or GEXF": r"\s*<",
    "JSON": r'\s*\{\s*"',
    "Graphviz's DOT": r"\s*(strict\s+)?(di)?graph\b[^,;\n]*\s*\{",
    "UCINET's DL": r"(?i)\s*dl\s+n\s*=",
    "DIMACS": r"(c\b.*\n)*p (edge|sp|col) \d",
}


def parse_network(text: str, directed: bool | None) -> nx.Graph | None:
    """Return the graph as its format's library reads it, or None if the text is in none of the formats."""
    for name, (signature, parse) in _FORMATS.items():
        if not re.search(signature, text[:100_000]):
            continue
        try:
            with warnings.catch_warnings(action="ignore"):  # about ports, and attributes without a type
                network = parse(text)
        except Exception as error:  # the parsers pass on whatever their steps raise
            raise ValueError(f"it is not valid {name}, or cannot be used: {error!s:.300}") from None
        if parse is _from_market and network.is_directed():
            check_direction(directed)
        return network
    for name, signature in _FOREIGN.items():
        if re.match(signature, text[:2000]):
            raise ValueError(f"it is {name}: export it as GraphML, or as a list of its edges")
    return None


def load_sparse(data: bytes) -> sparse.sparray:
    """Return the matrix in a ``.npz`` file, if the sizes that it declares fit in memory."""
    foreign = "it is not a whole matrix from scipy.sparse.save_npz"
    require_memory(4 * unpacked_size(data, foreign), "its matrix", "use a smaller graph")
    try:
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):  # SciPy's compiled code trusts the indices
            matrix.check_format(full_check=True)
    except Exception:  # from zipfile, zlib, NumPy or SciPy
        raise ValueError(foreign) from None
    _check_declared(max(matrix.shape), _BYTES_PER_ROW)
    return matrix


def _check_declared(nodes: int, bytes_each: int) -> None:
    """Raise if a file declares more nodes than a graph may have, or than fit in memory."""
    check_sites(nodes, "a graph")
    require_memory(nodes * bytes_each, f"its {nodes:,} nodes", "check the size that it declares")


def _xml(text: str) -> str:
    """Return XML without the declaration of an encoding, which no longer holds."""
    if "<!ENTITY" in text:
        raise ValueError("it defines XML entities, which can expand without bound")
    if re.search(r"</graph>\s*<graph[\s>]", text):
        raise ValueError("it holds several graphs. Keep one")
    return re.sub(r"^<\?xml[^>]*>", "", text.lstrip())


def _from_graphml(text: str) -> nx.Graph:
    network = nx.parse_graphml(_xml(text), force_multigraph=True)
    if len(re.findall(r"<graph[\s>]", text)) > 1 and len(re.findall(r"<node\s", text)) > len(network):
        raise ValueError("it has graphs within its nodes. Save it as one flat graph")  # NetworkX drops them
    return network


def _from_gml(text: str) -> nx.Graph:
    # NetworkX refuses parallel edges unless they are declared, and igraph does not declare them.
    return nx.parse_gml(re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1), label=None)


def _from_pajek(text: str) -> nx.Graph:
    """Return the graph. NetworkX needs a line for each vertex, and takes the rest for one kind of edge."""
    lines = "\n".join(line for line in map(str.strip, text.split("\n")) if line and line[0] not in "%#")
    vertices, *links = (part.splitlines() for part in re.split(r"(?m)^\*(?!(?i:network))", lines)[1:])
    links = [section for section in links if len(section) > 1]
    if [section[0].split()[0].lower() for section in links] not in (["edges"], ["arcs"], ["matrix"]):
        raise ValueError("it needs one section of *Edges, *Arcs or *Matrix, and no other")
    _check_declared(count := int(vertices[0].split()[1]), _BYTES_PER_NODE)
    given = {int(line.split()[0]): line for line in vertices[1:] if len(line.split()) > 1}
    if not given.keys() <= set(range(1, count + 1)):
        raise ValueError(f"it lists vertices that are not among the {count:,} that it declares")
    if not links[0][0].lower().startswith("matrix"):
        for line in links[0][1:]:  # NetworkX passes over what it cannot read
            if not re.match(r"\S+\s+\S+(\s+[-+.\d]+(e[-+]?\d+)?(\s|$)|$)", line, re.IGNORECASE):
                raise ValueError(f"the line {line!r:.60} is not two vertices and a weight")
    # NetworkX reads a position only if a shape follows it.
    each = [f"{given.get(number, f'{number} {number}')} ellipse" for number in range(1, count + 1)]
    network = nx.parse_pajek([f"*vertices {count}", *each, f"*{links[0][0]}", *links[0][1:]])
    if len(network) != count or not all(network.nodes.values()):
        raise ValueError(f"its {count:,} vertices need distinct labels, and its edges must be between them")
    is_placed = any(data.get("x") or data.get("y") for data in network.nodes.values())  # zeros fill the line
    for data in network.nodes.values():
        for name in ("id", "shape") if is_placed else ("id", "shape", "x", "y"):  # a z is taken for the shape
            data.pop(name, None)
    return network


def _from_market(text: str) -> nx.Graph:
    """Return the graph of a matrix, with nodes that count from 1 as in the file."""
    data = f"%%{text.strip().lstrip('%')}\n".encode()  # some collections start with one %
    rows, columns, entries, *_ = mminfo(io.BytesIO(data))
    if rows != columns or entries > len(data):
        raise ValueError(f"it declares {rows:,} × {columns:,} with {entries:,} entries: not a whole square")
    _check_declared(rows, _BYTES_PER_NODE)
    matrix = sparse.csr_array(mmread(io.BytesIO(data)))
    kind = nx.DiGraph if (matrix != matrix.T).nnz else nx.Graph
    return nx.convert_node_labels_to_integers(nx.from_scipy_sparse_array(matrix, create_using=kind), 1)


_FORMATS: dict[str, tuple[str, Callable[[str], nx.Graph]]] = {
    "GraphML": (r"<graphml", _from_graphml),
    "GEXF": (r"<gexf", lambda text: nx.read_gexf(io.StringIO(_xml(text)))),
    "Matrix Market": (r"\A\s*%+MatrixMarket", _from_market),
    "Pajek": (r"(?im)^ *\*vertices\s+\d", _from_pajek),
    "GML": (r"(?m)^ *graph\s*\[\s*\w+\s*[^=\s]", _from_gml),
}
