"""Islands fed by pulses from a species pool, and metacommunities that feed their own pool."""

from __future__ import annotations

import math
import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array, number, whole_number
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm._plumbing.progress import progress_bar
from rps_ibm.community.dominance._patches import Patches, PatchEvents
from rps_ibm.community.dominance.pairs import carrying_capacities
from rps_ibm.community.labels import PerSpecies, per_species, positions
from rps_ibm.community.lotka_volterra import Community

if TYPE_CHECKING:
    import pandas as pd

JsonValue: TypeAlias = "float | str | Sequence[JsonValue] | Mapping[str, JsonValue] | None"

EVENT_COLUMNS = ("time", "patch", "species", "event")

_BYTES_PER_PULSE = 300  # an arrival and an extinction in the table of events


@dataclass(frozen=True, eq=False)
class IslandHistory:
    """What happened on the patches of `islands`. A record at the time of a pulse includes that pulse.

    `save` writes it to a file, and `load` gives it back.

    Attributes:
        species: The names.
        time: The times recorded.
        density: An array ``(time, patch, species)``, exactly 0 where a species is absent.
        pool: An array ``(time, species)`` of each species' probability of making up a pulse.
        events: A table of ``time``, ``patch``, ``species`` and ``event`` (arrival or extinction).
        seed: The seed that gives the same history again.
    """

    species: tuple[str, ...]
    time: Floats = field(repr=False)
    density: Floats = field(repr=False)
    pool: Floats = field(repr=False)
    events: pd.DataFrame = field(repr=False)
    seed: int
    _arguments: Mapping[str, JsonValue] = field(default_factory=dict, repr=False)  # for a file's provenance


def islands(
    community: Community,
    duration: float,
    *,
    patches: int = 1,
    interval: float = 20.0,
    pulse: float = 0.2,
    threshold: float = 1e-3,
    pool: PerSpecies = 1.0,
    feedback: float = 0.0,
    arrivals: Iterable[str] | None = None,
    initial: PerSpecies = 0.0,
    records: int = 20,
    seed: int | None = None,
    progress: bool | None = None,
) -> IslandHistory:
    """Return the history of patches that are colonised from a species pool (Vandermeer, Figs. 7 and 8).

    At time 0 and after each interval, every patch receives a pulse of one species, drawn from the pool. In
    between, each patch follows the community's equations on its own. Species that a mapping leaves out of
    ``pool`` or ``initial`` count as 0.

    Args:
        community: The pool's species, which must all have a carrying capacity.
        duration: The time at which the history ends.
        patches: The number of patches.
        interval: The time between pulses.
        pulse: The density that arrives, as a share of the species' carrying capacity.
        threshold: The share of its carrying capacity below which a species is extinct on a patch, until it
            next arrives.
        pool: The species' relative abundances on the mainland; by default equal.
        feedback: The share of pulses that come from the patches instead, in proportion to each species' total
            density on them. At 0 the patches are independent islands. At 1 they are a metacommunity, which
            draws on the mainland only while it is empty, so that a species lost from every patch is gone.
        arrivals: The species of the pulses in order, in place of draws. The pulses end with the list.
        initial: The densities on every patch before the first pulse.
        records: How many times the state is recorded in each interval.
        seed: The seed of the draws. Without one, a fresh seed is kept in the result.
        progress: Whether to show a progress bar. By default a terminal gets one after a second.

    Returns:
        An `IslandHistory` of the densities, the pool, and every arrival and extinction.

    Raises:
        ValueError: If facilitation makes growth unbounded, or the history would not fit in memory.
    """
    capacities, species = carrying_capacities(community), community.species
    duration, interval = _positive("duration", duration), _positive("interval", interval)
    patches, records = whole_number("patches", patches, 1), whole_number("records", records, 1)
    pulse, threshold = _positive("pulse", pulse), number("threshold", threshold, 0, 1)
    if pulse <= threshold:
        raise InputError(
            "a ",
            Argument("pulse"),
            f" of {pulse:g} would be extinct at once under a ",
            Argument("threshold"),
            f" of {threshold:g}",
        )
    feedback, mainland = number("feedback", feedback, 0, 1), _amounts("pool", pool, species)
    if not mainland.any():
        raise InputError(Argument("pool"), " must give some species a positive abundance")
    schedule = None if arrivals is None else _arrival_positions(arrivals, species)
    seed = secrets.randbits(48) if seed is None else whole_number("seed", seed)
    require_memory(
        duration / interval * (8 * records * (patches + 1) * (len(species) + 1) + _BYTES_PER_PULSE * patches),
        "this history",
        Message("lower ", Argument("records"), ", ", Argument("patches"), " or ", Argument("duration")),
    )

    count = max(1, math.ceil(duration / interval * records - 1e-9))
    time = np.append(np.arange(count) * interval / records, duration)
    density, pool_shares = np.empty((len(time), patches, len(species))), np.empty((len(time), len(species)))
    start = _amounts("initial", initial, species)
    state = Patches(community, np.tile(start, (patches, 1)), threshold)
    rng, arrived = np.random.default_rng(seed), []
    with progress_bar(count, "records", progress) as bar:
        for record, now in enumerate(time):
            state.advance(now)
            pulse_number, since_pulse = divmod(record, records)
            is_pulse_time = since_pulse == 0 and record < count
            if is_pulse_time and (schedule is None or pulse_number < len(schedule)):
                if schedule is None:
                    newcomers = rng.choice(len(species), patches, p=_pool_shares(state, mainland, feedback))
                else:
                    newcomers = np.full(patches, schedule[pulse_number])
                state.add(newcomers, pulse * capacities[newcomers])
                arrived.append(PatchEvents(np.full(patches, now), np.arange(patches), newcomers))
            density[record], pool_shares[record] = state.density, _pool_shares(state, mainland, feedback)
            if record > 0:
                bar.update()
    events = _event_table({"arrival": arrived, "extinction": state.extinctions}, species)
    arguments: dict[str, JsonValue] = {
        "community": {"r": community.r.tolist(), "alpha": community.alpha.tolist(), "species": list(species)},
        "duration": duration,
        "patches": patches,
        "interval": interval,
        "records": records,
        "pulse": pulse,
        "threshold": threshold,
        "feedback": feedback,
        "pool": mainland.tolist(),
        "initial": start.tolist(),
        "arrivals": None if schedule is None else [species[position] for position in schedule],
    }
    return IslandHistory(species, time, density, pool_shares, events, seed, arguments)


def arguments_of(history: IslandHistory) -> dict[str, JsonValue]:
    """Return the arguments of the call of `islands` that made the history, as JSON values."""
    return {**history._arguments, "seed": history.seed}


def _pool_shares(state: Patches, mainland: Floats, feedback: float) -> Floats:
    """Return each species' probability of making up the next pulse."""
    totals, mainland_shares = state.density.sum(axis=0), mainland / mainland.sum()
    if not totals.any():
        return mainland_shares
    return feedback * totals / totals.sum() + (1 - feedback) * mainland_shares


def _positive(name: str, value: float) -> float:
    if (checked := number(name, value)) <= 0:
        raise InputError(Argument(name), f" must be positive, not {checked:g}")
    return checked


def _amounts(name: str, given: PerSpecies, species: tuple[str, ...]) -> Floats:
    """Return an amount of at least 0 for each species, and 0 for those that a mapping leaves out."""
    if isinstance(given, Mapping):
        amounts = np.zeros(len(species))
        amounts[positions(given, species)] = finite_array(name, list(given.values()))
    else:
        amounts = per_species(name, given, species)
    number(name, amounts.min(), 0)  # refuses a negative amount
    return amounts


def _arrival_positions(arrivals: Iterable[str], species: tuple[str, ...]) -> list[int]:
    names = [arrivals] if isinstance(arrivals, str) or not isinstance(arrivals, Iterable) else arrivals
    return [positions([name], species)[0] for name in names]


def _event_table(kinds: dict[str, list[PatchEvents]], species: tuple[str, ...]) -> pd.DataFrame:
    """Return the events of all ``kinds`` as one table, in order of time."""
    import pandas as pd

    rows = [
        (time, patch, species[which], kind)
        for kind, batches in kinds.items()
        for batch in batches
        for time, patch, which in zip(*(column.tolist() for column in batch), strict=True)
    ]
    return pd.DataFrame(sorted(rows), columns=list(EVENT_COLUMNS))
