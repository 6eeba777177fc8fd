"""The options of commands that make many runs, and the cluster that they may name."""

from __future__ import annotations

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, TypedDict

import click

from rps_ibm.cli.options.command import Decorator, chosen, collect, option_group, section, stacked
from rps_ibm.cli.options.types import FILE, WHOLE
from rps_ibm.cli.terminal import note

if TYPE_CHECKING:
    from distributed import Client

    from rps_ibm.cli.options.setup import Setup
    from rps_ibm.initial import Initial
    from rps_ibm.model import Model
    from rps_ibm.running.grid import Over
    from rps_ibm.space import Space

_CONNECT_SECONDS = 10
_LONG_SECONDS = 20  # after which runs that would gain from --bundled say so

store_option = click.option(
    "--store", type=FILE, metavar="FILE", help="Keep runs here as they finish, to resume from."
)
time_in_option = click.option(
    "--time-in",
    type=click.Choice(["generations", "rates"], case_sensitive=False),
    help="The unit of the times that are shown: rates is the time of a normalised model's rates as written.  "
    "[default: generations]",
)


@option_group
class EnsembleOptions:
    """The options under "Many runs". One that is not given is None."""

    replicates: int | None
    independent: bool | None
    workers: int | None
    scheduler: str | None
    bundled: bool | None = None


class EnsembleArguments(TypedDict):
    """The arguments that `sweep` and `compare` take from a `Setup` and the `EnsembleOptions`."""

    model: Model
    space: Space
    over: Over
    initial: Initial
    seed: int | None
    replicates: int
    independent: bool
    bundled: bool
    workers: int | None
    executor: Client | None


_independent_option = click.option(
    "--independent",
    is_flag=True,
    default=None,
    help="Give each point random numbers of its own, which is slower.",
)
_bundled_option = click.option(
    "--bundled/--no-bundled",
    default=None,
    help="Let each 256 replicates share their picks of pairs, which is far quicker. Runs stay exact, and "
    "the intervals allow for their correlation.",
)
_machine_options = stacked(
    click.option("--workers", type=WHOLE, help="Threads on this machine.  [default: one for each core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster instead: tcp://HOST:8786."),
)


def ensemble_options(replicates: int | str, bundles: bool = False) -> Decorator:
    """Return a decorator that adds these options, and passes them as one `EnsembleOptions`, ``ensemble``.

    Args:
        replicates: The default that the help names.
        bundles: Whether the command takes --bundled.
    """
    options: list[Decorator] = [
        click.option("--replicates", type=WHOLE, help=f"Runs at each point.  [default: {replicates}]"),
        _independent_option,
    ]
    if bundles:
        options.append(_bundled_option)
    return section("Many runs", *options, _machine_options, collect("ensemble", EnsembleOptions))


@contextmanager
def ensemble_arguments(
    setup: Setup, options: EnsembleOptions, default_replicates: int, until: str | None, tiled: bool = False
) -> Iterator[EnsembleArguments]:
    """Yield the arguments for many runs, while any cluster is connected.

    If the block takes long, and runs with the stop rule ``until`` would gain from bundles, a note says so.
    Runs that are ``tiled`` cannot be bundled.
    """
    replicates = setup.setting("replicates", options.replicates, default_replicates)
    independent = setup.setting("independent", options.independent, False)
    bundled = setup.setting("bundled", options.bundled, None)
    advice = threading.Timer(_LONG_SECONDS, _suggest_bundles, (setup, replicates, until, independent))
    with cluster(options.scheduler) as executor, ExitStack() as stack:
        if bundled is None and not tiled:
            stack.callback(advice.cancel)
            advice.start()
        yield EnsembleArguments(
            model=setup.model,
            space=setup.space,
            over=setup.over,
            initial=setup.initial,
            seed=setup.seed,
            replicates=replicates,
            independent=independent,
            bundled=bool(bundled),
            workers=None if executor else options.workers,
            executor=executor,
        )


def _suggest_bundles(setup: Setup, replicates: int, until: str | None, independent: bool) -> None:
    from tqdm import tqdm

    from rps_ibm.running.grid import Grid
    from rps_ibm.sweeps.advice import gains_from_bundles

    with suppress(ValueError):  # which the sweep itself reports
        if gains_from_bundles(Grid(setup.model, setup.space, setup.over), replicates, until, independent):
            with tqdm.external_write_mode(sys.stderr):
                note(
                    "Note: --bundled would probably make these runs several times quicker. A seed then gives "
                    "other runs, so they need a new store. --no-bundled leaves out this note."
                )


@contextmanager
def cluster(address: str | None) -> Iterator[Client | None]:
    """Yield a client of the Dask scheduler at ``address``, or None to work on this machine."""
    if chosen("scheduler", "workers") != "scheduler":
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install distributed") from None
    if not address:  # Dask would start a cluster of its own
        raise ValueError("--scheduler needs an address, such as tcp://HOST:8786")
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # tracebacks, on losing a scheduler
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise OSError(f"no Dask scheduler answered at {address} within {_CONNECT_SECONDS} s") from None
    except ValueError as error:
        raise ValueError(f"{address!r} is not an address such as tcp://HOST:8786: {error}") from None
    with client:
        if not client.nthreads():
            note(f"Note: {address} has no workers yet. The runs start when one joins.")
        yield client
