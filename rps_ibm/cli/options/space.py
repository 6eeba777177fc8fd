"""From the shared options to a space, and to an initial state that lies on it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rps_ibm._plumbing.checks import finite_array, whole_number
from rps_ibm.cli._messages import note
from rps_ibm.cli.options.command import chosen, flag, is_typed
from rps_ibm.cli.options.types import NO_MASK
from rps_ibm.space import Demes, Graph, Lattice, Space, WellMixed, base_of

_LAYOUT = ("boundary", "neighbourhood", "radius", "long_range")
_OWN = {
    "size": (*_LAYOUT, "mask", "mask_above", "coarsen", "field"),
    "graph": ("nodes", "directed", "weight", "field"),
    "well_mixed": (),
}
_KINDS: dict[type, str] = {Lattice: "size", Graph: "graph", WellMixed: "well_mixed"}
_NAMES = {"size": "a lattice", "graph": "a graph", "well_mixed": "a well-mixed system"}


def space_and_start(
    options: dict[str, Any],
    earlier: Space | None,
    usual: Space | None,
    size: tuple[int, ...],
    initial: Any,
    species: tuple[str, ...],
) -> tuple[Space, Any]:
    """What the options leave open comes from an ``earlier`` run, the model's ``usual`` space, or ``size``."""
    is_settled, earlier = earlier is not None, earlier or usual
    base = earlier and base_of(earlier)
    kind = chosen(*_OWN) or _KINDS[type(base) if base else Lattice]
    given = _own_options(options, kind)
    base = base if base and _KINDS[type(base)] == kind else None
    if kind == "graph":
        base = _graph(given, options, base)
        start = _start(initial, species, options, nodes=base.nodes)
    elif kind == "well_mixed":
        base = WellMixed(options[kind]) if chosen(*_OWN) else base
        start = _start(initial, species, options)
    else:
        start = _start(initial, species, options)
        base = _lattice(given, options, base, is_settled, start, size)
    assert base is not None
    demes = (
        getattr(earlier, "size", 1)
        if options["demes"] is None
        else whole_number("demes", options["demes"], 1)
    )
    space = Demes(base, demes) if demes > 1 else base
    return space, _fitted(start, space) if isinstance(start, np.ndarray) else start


def _own_options(options: dict[str, Any], kind: str) -> dict[str, Any]:
    """Those given for this kind of space. One that is typed overrides a run file's options for another."""
    given = {
        name: options[name] for names in _OWN.values() for name in names if options[name] not in (None, ())
    }
    for name in given:
        if name not in _OWN[kind] and not (is_typed(kind) and not is_typed(name)):
            raise ValueError(f"{_NAMES[kind]} has no {flag(name)}" + ": add --graph FILE" * (kind == "size"))
    return {name: value for name, value in given.items() if name in _OWN[kind]}


def _table(options: dict[str, Any], path: Path) -> dict[str, Any]:
    if path.suffix.lower() == ".npy":  # no table, so only its own options hold for it
        return replace(options["table"], common={}).of(path)
    layers = {"table": "all"} if len(options["size"] or ()) == 3 else {}
    return layers | options["table"].of(path)


def _start(initial: Any, species: tuple[str, ...], options: dict[str, Any], **more: Any) -> Any:
    if not isinstance(initial, Path):
        return finite_array("initial", initial) if isinstance(initial, list) else initial
    from rps_ibm.readers.maps._maps import read_lattice

    return _coarsened(read_lattice(initial, species=species, **more, **_table(options, initial)), options)


def _fields(given: dict[str, Any], options: dict[str, Any], **more: Any) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, path in given.get("field", ()):
        from rps_ibm.readers.maps._maps import read_field

        if name in fields:
            raise ValueError(f"--field names {name} twice")
        fields[name] = _coarsened(read_field(path, column=name, **more, **_table(options, path)), options)
    return fields


def _habitat(path: Path, level: float | None, options: dict[str, Any]) -> Any:
    from rps_ibm.readers.maps._maps import read_field, read_mask

    if level is None:
        return read_mask(path, **_table(options, path))
    habitat = read_field(path, column="mask", **_table(options, path)) > level
    if not habitat.any():
        raise ValueError(f"{path} has no habitable site: it is nowhere above {level:g}")
    return habitat


def _coarsened(values: Any, options: dict[str, Any]) -> Any:
    """The middle of each block."""
    step = whole_number("coarsen", 1 if options["coarsen"] is None else options["coarsen"], 1)
    return values[tuple(slice(min(step, side) // 2, None, step) for side in values.shape)]


def _graph(given: dict[str, Any], options: dict[str, Any], earlier: Any) -> Graph:
    if options["graph"] is not None:
        from rps_ibm.readers.graphs._graphs import graph_of

        path, nodes, table = options["graph"], given.get("nodes"), options["table"]
        of_nodes = table.of(nodes) if nodes else {}
        earlier = graph_of(path, table.of(path), nodes, of_nodes, given.get("directed"), given.get("weight"))
    elif for_file := sorted(given.keys() - {"field"}):
        raise ValueError(f"{flag(for_file[0])} says how to read --graph FILE, which is not given")
    if not (fields := _fields(given, options, nodes=earlier.nodes)):
        return earlier
    return earlier._with_fields({**earlier.fields, **fields})


def _lattice(
    given: dict[str, Any],
    options: dict[str, Any],
    earlier: Any,
    is_settled: bool,
    start: Any,
    size: tuple[int, ...],
) -> Lattice:
    settings: dict[str, Any] = {}
    if earlier is not None:
        settings = {name: value for name, value in vars(earlier).items() if name != "shape"}
    for name in given.keys() & {*_LAYOUT}:
        settings[name] = _word(given[name]) if isinstance(given[name], str) else given[name]
    fields = _fields(given, options)
    maps = {f"--field {name}": values for name, values in fields.items()}
    if given.get("mask") == NO_MASK:
        settings["mask"] = None
    elif "mask" in given:
        habitat = _habitat(given["mask"], given.get("mask_above"), options)
        maps = {"--mask": _coarsened(habitat, options)} | maps
    elif "mask_above" in given:
        raise ValueError("--mask-above belongs to --mask FILE")
    if "coarsen" in given and not maps and not isinstance(options["initial"], Path):
        raise ValueError("--coarsen is for the files of --mask, --field and --initial")

    shapes = {"--size": options["size"], "--mask": maps["--mask"].shape if "--mask" in maps else None}
    shapes |= {"the earlier run": is_settled and earlier and earlier.shape}
    shapes |= {name: values.shape for name, values in maps.items()}
    shapes |= {"--initial": _sides(start, options), "": earlier.shape if earlier else size}
    origin, shape = next((origin, shape) for origin, shape in shapes.items() if shape)
    for name, values in maps.items():
        maps[name] = _layered(values, shape)
        if maps[name].shape != shape:
            raise ValueError(_mismatch(name, values.shape, origin, shape))
    settings["fields"] = {**settings.get("fields", {}), **{name: maps[f"--field {name}"] for name in fields}}

    # What has no data in any of the files is not habitat.
    mask: Any = maps.get("--mask", settings.get("mask"))
    gaps = {name: np.isnan(values) for name, values in maps.items() if name != "--mask"}
    if np.ma.is_masked(start) and _layered(start, shape).shape == shape:
        gaps["--initial"] = np.ma.getmaskarray(_layered(start, shape))
    for name, is_gap in gaps.items():
        if lost := np.count_nonzero(is_gap if mask is None else is_gap & mask):
            if mask is not None or name != "--initial":
                note(f"Note: {name} has no data at {lost:,} site(s), which are left out of the habitat.")
            mask = ~is_gap if mask is None else mask & ~is_gap
    settings["mask"] = mask
    lattice = Lattice(shape, **settings)
    if not is_settled and "boundary" not in given and _wraps(lattice):
        note(
            "Note: the habitat reaches opposite edges, which are joined. --boundary closed keeps them apart."
        )
    return lattice


def _word(text: str) -> str:
    word = text.lower().replace("-", "_").replace(" ", "_")
    return "hexagonal" if word == "hex" else word


def _sides(start: Any, options: dict[str, Any]) -> tuple[int, ...]:
    """Those of the lattice under a state, which may have an axis for the sites of its demes."""
    shape: tuple[int, ...] = start.shape if isinstance(start, np.ndarray) else ()
    return shape[:-1] if len(shape) > 2 and shape[-1] == options["demes"] else shape


def _layered(values: Any, shape: tuple[int, ...]) -> Any:
    """A table has two dimensions at most: a 3D lattice is its layers, one below the other."""
    is_stacked = len(shape) == 3 and values.ndim == 2 and values.shape[-1] == shape[-1]
    is_line = values.ndim == 1 and len(values) in shape
    return values.reshape(shape) if (is_stacked or is_line) and values.size == np.prod(shape) else values


def _mismatch(name: str, found: tuple[int, ...], origin: str, shape: tuple[int, ...]) -> str:
    sizes = ["x".join(map(str, sides)) for sides in (found, shape)]
    advice = ""
    if found[::-1] == shape:
        advice = ". A size is ROWSxCOLUMNS, and --transpose turns a file"
    elif origin == "--size":
        advice = ". Leave --size out, and for a smaller lattice give --coarsen N"
    return f"{name} has {sizes[0]} sites, and {origin} has {sizes[1]}{advice}"


def _wraps(lattice: Lattice) -> bool:
    mask = lattice.mask
    axes = [axis for axis, side in enumerate(lattice.shape) if side > 1]
    if mask is None or lattice.boundary == "closed":
        return False
    return any((mask.take(0, axis) & mask.take(-1, axis)).any() for axis in axes)


def _fitted(start: Any, space: Space) -> Any:
    """A file's state in the shape of the space, where that is only a matter of form."""
    base = base_of(space)
    if start.shape == space.shape:
        return start
    is_unordered = isinstance(base, WellMixed) and start.size == base.sites
    start = start.reshape(base.shape) if is_unordered else _layered(start, base.shape)
    if isinstance(space, Demes) and start.shape == base.shape:
        note("Note: --initial has one state for each deme, which fills it.")
        return start[..., None].repeat(space.size, axis=-1)
    return start
