"""Islands fed by pulses from a species pool, and metacommunities that feed their own pool."""

from __future__ import annotations

import math
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import finite_array, number, whole_number
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.progress import progress_bar
from rps_ibm.community.dominance._patches import Patches
from rps_ibm.community.dominance.pairs import carrying_capacities
from rps_ibm.community.labels import per_species, positions
from rps_ibm.community.lotka_volterra import Community, PerSpecies

if TYPE_CHECKING:
    import pandas as pd

EVENT_COLUMNS = ("time", "patch", "species", "event")

_BYTES_PER_PULSE = 300  # an arrival and an extinction in the table of events


@dataclass(frozen=True, eq=False)
class IslandHistory:
    """What happened on the patches. A record at the time of a pulse includes that pulse.

    - ``density``: an array ``(time, patch, species)``, exactly 0 where a species is absent.
    - ``pool``: an array ``(time, species)`` of each species' chance to make up a pulse.
    - ``events``: a table of ``time``, ``patch``, ``species`` and ``event`` (arrival or extinction).
    - ``seed``: gives the same history again.

    `save` writes it to a file, and `load` gives it back.
    """

    species: tuple[str, ...]
    time: Floats = field(repr=False)
    density: Floats = field(repr=False)
    pool: Floats = field(repr=False)
    events: pd.DataFrame = field(repr=False)
    seed: int
    _arguments: Mapping[str, Any] = field(default_factory=dict, repr=False)  # for a file's provenance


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
    """Colonise ``patches`` from a pool of the community's species (Vandermeer, Figs. 7 and 8).

    At time 0 and after each ``interval``, every patch receives one species, drawn from the pool, at ``pulse``
    times its carrying capacity. In between, each patch follows the community's equations on its own. A
    species that falls below ``threshold`` times its carrying capacity is extinct there until it next arrives.

    - ``pool``: the species' relative abundances on the mainland; by default equal.
    - ``feedback``: the share of pulses that come from the patches instead, in proportion to each species'
      total density on them. At 0 the patches are independent islands. At 1 they are a metacommunity, which
      draws on the mainland only while it is empty, so that a species lost from every patch is gone.
    - ``arrivals``: the species of the pulses in order, in place of draws. The pulses end with the list.
    - ``initial``: the densities on every patch before the first pulse.
    - ``records``: how many times the state is recorded in each interval.

    Species that a mapping leaves out of ``pool`` or ``initial`` count as 0.
    """
    limits, species = carrying_capacities(community), community.species
    duration, interval = _positive("duration", duration), _positive("interval", interval)
    patches, records = whole_number("patches", patches, 1), whole_number("records", records, 1)
    pulse, threshold = _positive("pulse", pulse), number("threshold", threshold, 0, 1)
    if pulse <= threshold:
        raise ValueError(f"a pulse of {pulse:g} would be extinct at once under a threshold of {threshold:g}")
    feedback, mainland = number("feedback", feedback, 0, 1), _amounts("pool", pool, species)
    if not mainland.any():
        raise ValueError("pool must give some species a positive abundance")
    schedule = None if arrivals is None else _schedule(arrivals, species)
    seed = secrets.randbits(48) if seed is None else whole_number("seed", seed)
    require_memory(
        duration / interval * (8 * records * (patches + 1) * (len(species) + 1) + _BYTES_PER_PULSE * patches),
        "this history",
        "lower records, patches or duration",
    )

    count = max(1, math.ceil(duration / interval * records - 1e-9))
    time = np.append(np.arange(count) * interval / records, duration)
    density, shares = np.empty((len(time), patches, len(species))), np.empty((len(time), len(species)))
    start = _amounts("initial", initial, species)
    state = Patches(community, np.tile(start, (patches, 1)), threshold)
    rng, arrived = np.random.default_rng(seed), []
    with progress_bar(count, "records", progress) as bar:
        for record, now in enumerate(time):
            state.advance(now)
            turn, since_pulse = divmod(record, records)
            if not since_pulse and record < count and (schedule is None or turn < len(schedule)):
                if schedule is None:
                    newcomers = rng.choice(len(species), patches, p=_shares(state, mainland, feedback))
                else:
                    newcomers = np.full(patches, schedule[turn])
                state.add(newcomers, pulse * limits[newcomers])
                arrived.append((np.full(patches, now), np.arange(patches), newcomers))
            density[record], shares[record] = state.density, _shares(state, mainland, feedback)
            bar.update(record > 0)
    events = _events({"arrival": arrived, "extinction": state.extinctions}, species)
    arguments = {
        "community": {"r": community.r.tolist(), "alpha": community.alpha.tolist(), "species": list(species)},
        **{"duration": duration, "patches": patches, "interval": interval, "records": records},
        **{"pulse": pulse, "threshold": threshold, "feedback": feedback},
        **{"pool": mainland.tolist(), "initial": start.tolist()},
        "arrivals": None if schedule is None else [species[position] for position in schedule],
    }
    return IslandHistory(species, time, density, shares, events, seed, arguments)


def arguments_of(history: IslandHistory) -> dict[str, Any]:
    """Those of the call that made it, as JSON values."""
    return {**history._arguments, "seed": history.seed}


def _shares(state: Patches, mainland: Floats, feedback: float) -> Floats:
    totals, outside = state.density.sum(axis=0), mainland / mainland.sum()
    return feedback * totals / totals.sum() + (1 - feedback) * outside if totals.any() else outside


def _positive(name: str, value: float) -> float:
    if (checked := number(name, value)) <= 0:
        raise ValueError(f"{name} must be positive, not {checked:g}")
    return checked


def _amounts(name: str, given: PerSpecies, species: tuple[str, ...]) -> Floats:
    if isinstance(given, Mapping):
        amounts = np.zeros(len(species))
        amounts[positions(given, species)] = finite_array(name, list(given.values()))
    else:
        amounts = per_species(name, given, species)
    number(name, amounts.min(), 0)
    return amounts


def _schedule(arrivals: Iterable[str], species: tuple[str, ...]) -> list[int]:
    names = [arrivals] if isinstance(arrivals, str) or not isinstance(arrivals, Iterable) else arrivals
    return [positions([name], species)[0] for name in names]


def _events(
    kinds: dict[str, list[tuple[NDArray, NDArray, NDArray]]], species: tuple[str, ...]
) -> pd.DataFrame:
    import pandas as pd

    rows = [
        (time, patch, species[which], kind)
        for kind, batches in kinds.items()
        for batch in batches
        for time, patch, which in zip(*(column.tolist() for column in batch), strict=True)
    ]
    return pd.DataFrame(sorted(rows), columns=list(EVENT_COLUMNS))
