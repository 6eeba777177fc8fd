"""From the shared options to a space, and to an initial state that lies on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import finite_array, whole_number
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.cli._messages import note
from rps_ibm.cli.options.command import chosen, flag, is_typed
from rps_ibm.cli.options.types import NO_MASK
from rps_ibm.space import Demes, Graph, Lattice, Space, WellMixed, base_of

_Value = TypeVar("_Value", bound=np.generic)

_MASK, _SIZE, _INITIAL, _COARSEN = map(Argument, ("mask", "size", "initial", "coarsen"))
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


def _read(
    reader: Callable[..., NDArray[_Value]], path: Path, options: dict[str, Any], **more: object
) -> NDArray[_Value]:
    """Return what ``reader`` makes of a map, with the options that hold for that file."""
    if path.suffix.lower() != ".npy":
        layers = {"table": "all"} if len(options["size"] or ()) == 3 else {}
        return reader(path, **more, **(layers | options["table"].of(path)))
    try:
        return reader(path, **more, **replace(options["table"], common={}).of(path))
    except InputError as error:
        if "symbols" not in error.arguments:
            raise
        own = Argument("read_as", f"{path.name}=OPTIONS")
        raise InputError(error, ". An array is no table, and takes such options only in ", own) from None


def _start(initial: Any, species: tuple[str, ...], options: dict[str, Any], **more: object) -> Any:
    """Return the initial state, which is read from its file if it names one."""
    if not isinstance(initial, Path):
        return finite_array("initial", initial) if isinstance(initial, list) else initial
    from rps_ibm.readers.maps._maps import read_lattice

    return _coarsened(_read(read_lattice, initial, options, species=species, **more), options)


def _fields(given: dict[str, Any], options: dict[str, Any], **more: object) -> dict[str, Floats]:
    """Return the fields that are given as files, by name."""
    fields: dict[str, Floats] = {}
    for name, path in given.get("field", ()):
        from rps_ibm.readers.maps._maps import read_field

        if name in fields:
            raise InputError(Argument("field"), f" names {name} twice")
        fields[name] = _coarsened(_read(read_field, path, options, column=name, **more), options)
    return fields


def _habitat(path: Path, level: float | None, options: dict[str, Any]) -> Flags:
    """Return the file's mask, or with a ``level`` the sites whose values lie above it."""
    from rps_ibm.readers.maps._maps import read_field, read_mask

    if level is None:
        return _read(read_mask, path, options)
    habitat = _read(read_field, path, options, column="mask") > level
    if not habitat.any():
        raise ValueError(f"{path} has no habitable site: it is nowhere above {level:g}")
    return habitat


def _coarsened(values: NDArray[_Value], options: dict[str, Any]) -> NDArray[_Value]:
    """Return the middle site of each block, whose side is the option ``coarsen``."""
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
    maps: dict[Argument, Floats | Flags] = {}
    if given.get("mask") == NO_MASK:
        settings["mask"] = None
    elif "mask" in given:
        maps[_MASK] = _coarsened(_habitat(given["mask"], given.get("mask_above"), options), options)
    elif "mask_above" in given:
        raise InputError(Argument("mask_above"), " belongs to ", Argument("mask", "FILE"))
    maps |= {Argument("field", key=name): values for name, values in fields.items()}
    if "coarsen" in given and not maps and not isinstance(options["initial"], Path):
        files = Message(_MASK, ", ", Argument("field"), " and ", _INITIAL)
        raise InputError(_COARSEN, " is for the files of ", files)

    # The first of these that is known sets the lattice's shape.
    shapes: list[tuple[Argument | str, tuple[int, ...]]] = [
        (_SIZE, options["size"]),
        (_MASK, maps[_MASK].shape if _MASK in maps else ()),
        ("the earlier run", earlier.shape if is_settled and earlier else ()),
        *((name, values.shape) for name, values in maps.items()),
        (_INITIAL, _sides(start, options)),
        ("", earlier.shape if earlier else size),
    ]
    origin, shape = next((origin, shape) for origin, shape in shapes if shape)
    for option, values in maps.items():
        if _layered(values, shape).shape != shape:
            raise _mismatch(option, values.shape, origin, shape)
    fields = {name: _layered(values, shape) for name, values in fields.items()}
    settings["fields"] = {**settings.get("fields", {}), **fields}
    mask = _layered(maps[_MASK], shape) if _MASK in maps else settings.get("mask")
    settings["mask"] = _without_gaps(mask, fields, start, shape)
    lattice = Lattice(shape, **settings)
    if not is_settled and "boundary" not in given and _wraps(lattice):
        note(
            "Note: the habitat reaches opposite edges, which are joined. --boundary closed keeps them apart."
        )
    return lattice


def _without_gaps(
    mask: Flags | None, fields: dict[str, Floats], start: Any, shape: tuple[int, ...]
) -> Flags | None:
    """Return the mask, less the sites that have no data in a field or in the initial state."""
    gaps = {f"{flag('field')} {name}": np.isnan(values) for name, values in fields.items()}
    if np.ma.is_masked(start) and _layered(start, shape).shape == shape:
        gaps[flag("initial")] = np.ma.getmaskarray(_layered(start, shape))
    for name, is_gap in gaps.items():
        if lost := np.count_nonzero(is_gap if mask is None else is_gap & mask):
            if mask is not None or name != flag("initial"):
                note(f"Note: {name} has no data at {lost:,} site(s), which are left out of the habitat.")
            mask = ~is_gap if mask is None else mask & ~is_gap
    return mask


def _word(text: str) -> str:
    word = text.lower().replace("-", "_").replace(" ", "_")
    return "hexagonal" if word == "hex" else word


def _sides(start: object, options: dict[str, Any]) -> tuple[int, ...]:
    """Return the shape of the lattice under a state, which may have an axis for the sites of its demes."""
    shape: tuple[int, ...] = start.shape if isinstance(start, np.ndarray) else ()
    return shape[:-1] if len(shape) > 2 and shape[-1] == options["demes"] else shape


def _layered(values: Any, shape: tuple[int, ...]) -> Any:
    """Return the values in this shape, if a table holds them as a line or as layers one below the other."""
    is_stacked = len(shape) == 3 and values.ndim == 2 and values.shape[-1] == shape[-1]
    is_line = values.ndim == 1 and len(values) in shape
    return values.reshape(shape) if (is_stacked or is_line) and values.size == np.prod(shape) else values


def _mismatch(
    option: Argument, found: tuple[int, ...], origin: Argument | str, shape: tuple[int, ...]
) -> InputError:
    """Return the error for a map that lacks the shape which ``origin`` gave the lattice."""
    sizes = ["x".join(map(str, sides)) for sides in (found, shape)]
    advice = Message()
    if found[::-1] == shape:
        advice = Message(". A size is ROWSxCOLUMNS, and ", Argument("transpose"), " turns a file")
    elif origin == _SIZE:
        advice = Message(". Leave ", _SIZE, " out, and for a smaller lattice give ", Argument("coarsen", "N"))
    return InputError(option, f" has {sizes[0]} sites, and ", origin, f" has {sizes[1]}", advice)


def _wraps(lattice: Lattice) -> bool:
    """Return whether a mask's habitat is joined across the lattice's periodic edges."""
    mask = lattice.mask
    axes = [axis for axis, side in enumerate(lattice.shape) if side > 1]
    if mask is None or lattice.boundary == "closed":
        return False
    return any((mask.take(0, axis) & mask.take(-1, axis)).any() for axis in axes)


def _fitted(start: Any, space: Space) -> Any:
    """Return a file's state in the shape of the space, where that is only a matter of form."""
    base = base_of(space)
    if start.shape == space.shape:
        return start
    is_unordered = isinstance(base, WellMixed) and start.size == base.sites
    start = start.reshape(base.shape) if is_unordered else _layered(start, base.shape)
    if isinstance(space, Demes) and start.shape == base.shape:
        note("Note: --initial has one state for each deme, which fills it.")
        return start[..., None].repeat(space.size, axis=-1)
    return start
