"""From the shared options to a space, and to an initial state that lies on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import finite_array, whole_number
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.cli.options.command import chosen, flag, is_typed
from rps_ibm.cli.options.setup_options import SetupOptions, SpaceOptions
from rps_ibm.cli.options.types import NO_MASK, TypedStart
from rps_ibm.cli.terminal import note
from rps_ibm.initial import Initial
from rps_ibm.space import Demes, Graph, Lattice, Space, WellMixed

_Value = TypeVar("_Value", bound=np.generic)

_MASK, _SIZE, _INITIAL, _COARSEN = map(Argument, ("mask", "size", "initial", "coarsen"))
_LAYOUT = ("boundary", "neighbourhood", "radius", "long_range")


class _SpaceKind(NamedTuple):
    """A kind of space: its class, what a sentence calls it, and the further options that it takes."""

    cls: type[Space]
    noun: str
    options: tuple[str, ...] = ()


# By the option that chooses each. `space_and_start` builds them.
_KINDS = {
    "size": _SpaceKind(Lattice, "a lattice", (*_LAYOUT, "mask", "mask_above", "coarsen", "field")),
    "graph": _SpaceKind(Graph, "a graph", ("nodes", "directed", "weight", "field")),
    "well_mixed": _SpaceKind(WellMixed, "a well-mixed system"),
}


def space_and_start(
    options: SetupOptions,
    earlier: Space | None,
    usual: Space | None,
    size: tuple[int, ...],
    initial: TypedStart | xr.Dataset | None,
    species: tuple[str, ...],
) -> tuple[Space, Initial | None]:
    """Return the space that the options describe, and ``initial`` as a start that lies on it.

    What the options leave open comes from an ``earlier`` run, the model's ``usual`` space, or ``size``.
    """
    inherited = earlier or usual
    base = None if inherited is None else inherited._base
    chosen_kind = chosen(*_KINDS)
    kind = chosen_kind or _kind_of(base)
    _refuse_foreign_options(options.space, kind)
    if kind == "graph":
        base = _graph(options, base if isinstance(base, Graph) else None)
        start = _start(initial, species, options, nodes=base.nodes)
    elif kind == "well_mixed":
        if chosen_kind is not None and options.space.well_mixed is not None:
            base = WellMixed(options.space.well_mixed)
        start = _start(initial, species, options)
    else:
        start = _start(initial, species, options)
        base = _lattice(
            options, base if isinstance(base, Lattice) else None, earlier is not None, start, size
        )
    assert base is not None

    if options.space.demes is not None:
        deme_size = whole_number("demes", options.space.demes, 1)
    else:
        deme_size = 1 if inherited is None else inherited._deme_size
    space = Demes(base, deme_size) if deme_size > 1 else base
    if isinstance(start, np.ndarray):
        start = _fitted(start, space)
    return space, start


def _kind_of(base: Space | None) -> str:
    """Return the option that chooses a space like ``base``. Without one, the space is a lattice."""
    if base is None:
        return "size"
    for option, kind in _KINDS.items():
        if isinstance(base, kind.cls):
            return option
    raise ValueError(f"the command line cannot run on {base._description()}: use Python")


def _refuse_foreign_options(options: SpaceOptions, kind: str) -> None:
    """Raise if an option is for another kind of space, unless it is a run file's and the kind is typed."""
    for other in _KINDS.values():
        for name in other.options:
            is_foreign = name not in _KINDS[kind].options and getattr(options, name) not in (None, ())
            is_overridden = is_typed(kind) and not is_typed(name)
            if is_foreign and not is_overridden:
                advice = ": add --graph FILE" if kind == "size" else ""
                raise ValueError(f"{_KINDS[kind].noun} has no {flag(name)}{advice}")


def _read(
    reader: Callable[..., NDArray[_Value]], path: Path, options: SetupOptions, **more: object
) -> NDArray[_Value]:
    """Return what ``reader`` makes of a map, with the options that hold for that file."""
    if path.suffix.lower() != ".npy":
        is_3d = len(options.space.size or ()) == 3
        layers = {"table": "all"} if is_3d else {}  # each table in the file is a layer
        return reader(path, **more, **(layers | options.table.of(path)))
    try:  # the options for all tables do not hold for an array
        return reader(path, **more, **replace(options.table, common={}).of(path))
    except InputError as error:
        if "symbols" not in error.arguments:
            raise
        own = Argument("read_as", f"{path.name}=OPTIONS")
        raise InputError(error, ". An array is no table, and takes such options only in ", own) from None


def _start(
    initial: TypedStart | xr.Dataset | None, species: tuple[str, ...], options: SetupOptions, **more: object
) -> Initial | None:
    """Return the initial state, which is read from its file if it names one."""
    if not isinstance(initial, Path):
        return finite_array("initial", initial) if isinstance(initial, list) else initial
    from rps_ibm.readers.maps.maps import read_lattice

    return _coarsened(_read(read_lattice, initial, options, species=species, **more), options)


def _fields(options: SetupOptions, **more: object) -> dict[str, Floats]:
    """Return the fields that are given as files, by name."""
    fields: dict[str, Floats] = {}
    for name, path in options.space.field:
        from rps_ibm.readers.maps.maps import read_field

        if name in fields:
            raise InputError(Argument("field"), f" names {name} twice")
        fields[name] = _coarsened(_read(read_field, path, options, column=name, **more), options)
    return fields


def _habitat(path: Path, level: float | None, options: SetupOptions) -> Flags:
    """Return the file's mask, or with a ``level`` the sites whose values lie above it."""
    from rps_ibm.readers.maps.maps import read_field, read_mask

    if level is None:
        return _read(read_mask, path, options)
    habitat = _read(read_field, path, options, column="mask") > level
    if not habitat.any():
        raise ValueError(f"{path} has no habitable site: it is nowhere above {level:g}")
    return habitat


def _coarsened(values: NDArray[_Value], options: SetupOptions) -> NDArray[_Value]:
    """Return the middle site of each block, whose side is the option ``coarsen``."""
    step = whole_number("coarsen", 1 if options.space.coarsen is None else options.space.coarsen, 1)
    return values[tuple(slice(min(step, side) // 2, None, step) for side in values.shape)]


def _graph(options: SetupOptions, earlier: Graph | None) -> Graph:
    """Return the graph in --graph, or else the ``earlier`` one, with the fields of --field added."""
    given, table = options.space, options.table
    if given.graph is not None:
        from rps_ibm.readers.graphs.graphs import graph_of

        of_nodes = table.of(given.nodes) if given.nodes else {}
        graph = graph_of(
            given.graph, table.of(given.graph), given.nodes, of_nodes, given.directed, given.weight
        )
    else:
        for name in ("directed", "nodes", "weight"):
            if getattr(given, name) is not None:
                raise ValueError(f"{flag(name)} says how to read --graph FILE, which is not given")
        assert earlier is not None
        graph = earlier
    fields = _fields(options, nodes=graph.nodes)
    return graph._with_fields({**graph.fields, **fields}) if fields else graph


def _lattice(
    options: SetupOptions,
    earlier: Lattice | None,
    is_from_a_run: bool,
    start: Initial | None,
    size: tuple[int, ...],
) -> Lattice:
    """Return the lattice of the options and their maps, which is otherwise like the ``earlier`` one.

    If that ``is_from_a_run``, it keeps its shape against any field or start. ``size`` is the last resort.
    """
    given = options.space
    settings: dict[str, Any] = {}
    if earlier is not None:
        settings = {name: value for name, value in vars(earlier).items() if name != "shape"}
    for name in _LAYOUT:
        if getattr(given, name) is not None:
            settings[name] = getattr(given, name)
    fields = _fields(options)
    maps: dict[Argument, Floats | Flags] = {}
    habitat = None
    if given.mask == NO_MASK:
        settings["mask"] = None
    elif isinstance(given.mask, Path):
        maps[_MASK] = habitat = _coarsened(_habitat(given.mask, given.mask_above, options), options)
    elif given.mask_above is not None:
        raise InputError(Argument("mask_above"), " belongs to ", Argument("mask", "FILE"))
    maps |= {Argument("field", key=name): values for name, values in fields.items()}
    if given.coarsen is not None and not maps and not isinstance(given.initial, Path):
        files = Message(_MASK, ", ", Argument("field"), " and ", _INITIAL)
        raise InputError(_COARSEN, " is for the files of ", files)

    # The first of these that is known sets the lattice's shape.
    shapes: list[tuple[Argument | str, tuple[int, ...]]] = [
        (_SIZE, given.size or ()),
        (_MASK, maps[_MASK].shape if _MASK in maps else ()),
        ("the earlier run", earlier.shape if is_from_a_run and earlier else ()),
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
    mask = settings.get("mask") if habitat is None else _layered(habitat, shape)
    settings["mask"] = _without_gaps(mask, fields, start, shape)
    lattice = Lattice(shape, **settings)
    if not is_from_a_run and given.boundary is None and _wraps(lattice):
        note(
            "Note: the habitat reaches opposite edges, which are joined. --boundary closed keeps them apart."
        )
    return lattice


def _without_gaps(
    mask: Flags | None, fields: dict[str, Floats], start: Initial | None, shape: tuple[int, ...]
) -> Flags | None:
    """Return the mask, less the sites that have no data in a field or in the initial state."""
    gaps = {f"{flag('field')} {name}": np.isnan(values) for name, values in fields.items()}
    if isinstance(start, np.ndarray) and np.ma.is_masked(start) and _layered(start, shape).shape == shape:
        gaps[flag("initial")] = np.ma.getmaskarray(_layered(start, shape))
    for name, is_gap in gaps.items():
        if lost := np.count_nonzero(is_gap if mask is None else is_gap & mask):
            start_is_the_mask = mask is None and name == flag("initial")  # which is no surprise
            if not start_is_the_mask:
                note(f"Note: {name} has no data at {lost:,} site(s), which are left out of the habitat.")
            mask = ~is_gap if mask is None else mask & ~is_gap
    return mask


def _sides(start: object, options: SetupOptions) -> tuple[int, ...]:
    """Return the shape of the lattice under a state, which may have an axis for the sites of its demes."""
    shape: tuple[int, ...] = start.shape if isinstance(start, np.ndarray) else ()
    return shape[:-1] if len(shape) > 2 and shape[-1] == options.space.demes else shape


def _layered(values: NDArray[_Value], shape: tuple[int, ...]) -> NDArray[_Value]:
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


def _fitted(start: NDArray[_Value], space: Space) -> NDArray[_Value]:
    """Return a file's state in the shape of the space, where that is only a matter of form."""
    base = space._base
    if start.shape == space.shape:
        return start
    is_unordered = isinstance(base, WellMixed) and start.size == base.sites
    start = start.reshape(base.shape) if is_unordered else _layered(start, base.shape)
    if isinstance(space, Demes) and start.shape == base.shape:
        note("Note: --initial has one state for each deme, which fills it.")
        return start[..., None].repeat(space.size, axis=-1)
    return start
