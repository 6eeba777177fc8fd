"""The options of commands that make many runs, and the cluster that they may name."""

from __future__ import annotations

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

import click

from rps_ibm.cli._messages import note
from rps_ibm.cli.options.command import Decorator, chosen, section
from rps_ibm.cli.options.types import FILE, WHOLE

if TYPE_CHECKING:
    from rps_ibm.cli.options.setup import Setup

_CONNECT_SECONDS = 10
_LONG_SECONDS = 20

store_option = click.option(
    "--store", type=FILE, metavar="FILE", help="Keep runs here as they finish, to resume from."
)
time_in_option = click.option(
    "--time-in",
    type=click.Choice(["generations", "rates"], case_sensitive=False),
    help="The unit of the times that are shown: rates is the time of a normalised model's rates as written.  "
    "[default: generations]",
)


def ensemble_options(replicates: int | str, bundles: bool = False) -> Decorator:
    """``replicates`` is the default that the help names. An option that is not given is None."""
    bundled = click.option(
        "--bundled/--no-bundled",
        default=None,
        help="Let each 256 replicates share their picks of pairs, which is far quicker. Runs stay exact, and "
        "the intervals allow for their correlation.",
    )
    return section(
        "Many runs",
        click.option("--replicates", type=WHOLE, help=f"Runs at each point.  [default: {replicates}]"),
        click.option(
            "--independent",
            is_flag=True,
            default=None,
            help="Give each point random numbers of its own, which is slower.",
        ),
        *[bundled] * bundles,
        click.option("--workers", type=WHOLE, help="Threads on this machine.  [default: one for each core]"),
        click.option(
            "--scheduler", metavar="ADDRESS", help="Run on a Dask cluster instead: tcp://HOST:8786."
        ),
    )


@contextmanager
def ensemble(
    setup: Setup, options: dict[str, Any], replicates: int, length: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """The arguments that `sweep` and `compare` share, valid while any cluster is connected."""
    replicates = setup.setting("replicates", options["replicates"], replicates)
    independent = setup.setting("independent", options["independent"], False)
    bundled = setup.setting("bundled", options["bundled"])
    advice = threading.Timer(
        _LONG_SECONDS, _suggest_bundles, (setup, replicates, length["until"], independent)
    )
    with cluster(options["scheduler"]) as executor, ExitStack() as stack:
        if bundled is None:
            stack.callback(advice.cancel)
            advice.start()
        yield {
            **{name: getattr(setup, name) for name in ("model", "space", "over", "initial", "seed")},
            **length,
            "replicates": replicates,
            "independent": independent,
            "bundled": bool(bundled),
            "workers": None if executor else options["workers"],
            "executor": executor,
            "progress": options["progress"],
        }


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
def cluster(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at ``address``, or None to work on this machine."""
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
