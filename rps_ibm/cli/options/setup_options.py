"""The options that say what is simulated: the model, the space, the start and the parameter points.

To add one, declare it in its section and give the section's dataclass a field of the same name. `setup` turns
them into the library's objects. That is another module, since it imports the library and ``--help`` must not.
"""

from __future__ import annotations

import functools
from pathlib import Path

import click

from rps_ibm.cli.options.command import Callback, Decorator, collect, option_group, section, stacked
from rps_ibm.cli.options.config import config_option
from rps_ibm.cli.options.tables import OptionsByFile, table_options
from rps_ibm.cli.options.types import (
    ASSIGNMENT,
    AXIS,
    BOUNDARY,
    FILE,
    INITIAL,
    MASK,
    MATRIX,
    NAMED_FILE,
    NAMES,
    NEIGHBOURHOOD,
    NUMBER,
    NUMBERS,
    REACTIONS,
    SIZE,
    WHOLE,
    Assignments,
    Axis,
    Rows,
    TypedStart,
)
from rps_ibm.readers.notation import parse_size

# Each of these options gives the model's rules, so they exclude each other.
RULE_SOURCES = ("p", "game", "circulant", "win", "contests", "reactions")


@option_group
class ModelOptions:
    """The options under "Model". One that is not given is None, False or empty."""

    p: tuple[float, float, float] | None
    game: str | None
    circulant: list[float] | None
    win: Path | Rows | None
    contests: Path | None
    prior: list[float] | None
    reactions: Path | str | None
    species: list[str] | None
    mu: list[float] | None
    sigma: float | None
    zeta: float | None
    epsilon: float | None
    normalise: bool
    mobility: float | None
    mobility_definition: str | None
    set: Assignments


_model_section = section(
    "Model",
    click.option(
        "--p",
        type=NUMBER,
        nargs=3,
        metavar="P_AB P_BC P_CA",
        help="The chances that A beats B, B beats C and C beats A.  [default: 1 1 1]",
    ),
    click.option(
        "--game", metavar="NAME", help="rps, rpsls (with lizard and Spock), or cycleN for N species."
    ),
    click.option(
        "--circulant",
        type=NUMBERS,
        metavar="ROW",
        help="Each species beats the one k places on with chance ROW[k], such as 0,1,0,0.",
    ),
    click.option("--win", type=MATRIX, help="A table of the chances that the row beats the column."),
    click.option(
        "--contests", type=FILE, metavar="FILE", help="Counts of wins, a list of bouts, or tallies."
    ),
    click.option(
        "--prior",
        type=NUMBERS,
        metavar="WINS[,DRAWS]",
        help="The imagined contests that are added to every pair of --contests.  [default: 1]",
    ),
    click.option(
        "--reactions",
        type=REACTIONS,
        metavar="FILE|NAME",
        help="Any rules: a file of reactions, or a name from `rps-ibm gallery`. --set and --over take its "
        "parameters.",
    ),
    click.option("--species", type=NAMES, help="Names, separated by commas.  [default: A,B,C]"),
    click.option("--mu", type=NUMBERS, help="Reproduction: one rate, or one per species.  [default: 0.2]"),
    click.option("--sigma", type=NUMBER, help="Competition that leaves an empty site.  [default: 0.2]"),
    click.option("--zeta", type=NUMBER, help="Competition that replaces the loser.  [default: 0]"),
    click.option("--epsilon", type=NUMBER, help="Exchange of neighbours.  [default: 0.6]"),
    click.option("--normalise", "--normalize", is_flag=True, help="Divide the rates by their sum."),
    click.option("--mobility", type=NUMBER, help="Set epsilon from the mobility M, and normalise."),
    click.option(
        "--mobility-definition",
        type=click.Choice(["M=2eps/N", "eps=2MN"], case_sensitive=True),
        help="With N sites, and epsilon in units of mu.  [default: M=2eps/N]",
    ),
    click.option(
        "--set",
        type=ASSIGNMENT,
        multiple=True,
        help="Change one parameter: p_ab=0.9, 'p[A,C]=0.2', 'win[A,A]=0.1' or 'mu[B]=0.1'. Repeatable.",
    ),
)


@option_group
class SpaceOptions:
    """The options under "Space and start", but for the seed. One that is not given is None or empty."""

    size: tuple[int, ...] | None
    well_mixed: int | None
    boundary: str | None
    neighbourhood: str | None
    radius: int | None
    long_range: float | None
    demes: int | None
    mask: Path | str | None  # the only text is "none"
    mask_above: float | None
    field: tuple[tuple[str, Path], ...]
    coarsen: int | None
    graph: Path | None
    nodes: Path | None
    directed: bool | None
    weight: str | None
    initial: TypedStart | None


def _space_section(size: str) -> Decorator:
    return section(
        "Space and start",
        click.option(
            "--size", type=SIZE, help=f"The lattice: 600, ROWSxCOLUMNS or 3 sides.  [default: {size}]"
        ),
        click.option("--well-mixed", type=WHOLE, metavar="SITES", help="No lattice: any two sites may meet."),
        click.option("--boundary", type=BOUNDARY, metavar="periodic|closed", help="[default: periodic]"),
        click.option(
            "--neighbourhood",
            "--neighborhood",
            type=NEIGHBOURHOOD,
            metavar="von_neumann|moore|hexagonal",
            help="[default: von_neumann]",
        ),
        click.option("--radius", type=WHOLE, help="Neighbours lie within this many steps.  [default: 1]"),
        click.option("--long-range", type=NUMBER, help="The share of partners that are any other site."),
        click.option(
            "--demes", type=WHOLE, metavar="SITES", help="Make each site a well-mixed deme of so many."
        ),
        click.option("--mask", type=MASK, help="The habitat: a picture, an ESRI grid or a table; or none."),
        click.option("--mask-above", type=NUMBER, help="The habitat is where --mask holds more than this."),
        click.option(
            "--field",
            type=NAMED_FILE,
            multiple=True,
            help="Values for a rate to use: soil=soil.tif. Repeatable.",
        ),
        click.option(
            "--coarsen", type=WHOLE, metavar="N", help="A site for every N x N pixels of the files."
        ),
        click.option("--graph", type=FILE, metavar="FILE", help="No lattice: a list of edges, or GraphML."),
        click.option(
            "--nodes", type=FILE, metavar="FILE", help="A table of the nodes, with x, y and fields."
        ),
        click.option(
            "--directed/--undirected", default=None, help="Whether partners are picked along arrows."
        ),
        click.option(
            "--weight", metavar="NAME", help="The column or attribute with the edges' weights, or none."
        ),
        click.option(
            "--initial",
            type=INITIAL,
            help="random, full (no empty site), domains, fractions (A=0.3,B=0.3), a table, picture or .npy "
            "file of the sites, or a saved run to go on from.  [default: random]",
        ),
        click.option("--seed", type=WHOLE, help="[default: drawn, and recorded]"),
    )


@option_group
class SetupOptions:
    """All the options that say what is simulated. ``at`` and ``over`` are None in a command without them."""

    model: ModelOptions
    space: SpaceOptions
    table: OptionsByFile
    seed: int | None
    saved: Path | None = None
    at: Assignments | None = None
    over: tuple[Axis, ...] | None = None
    points: Path | None = None


_saved_argument = click.argument("saved", metavar="[RESULT.nc]", type=FILE, required=False)

_at_option = click.option(
    "--at",
    type=ASSIGNMENT,
    multiple=True,
    help="Pick a point of a saved sweep: p_ab=0.9, or point=3. Repeatable.",
)

_points_section = section(
    "Parameter points",
    click.option(
        "--over",
        type=AXIS,
        multiple=True,
        help="An axis of the grid: p_ab=0:1:0.05 (stop included) or p_ab=0.8,0.9,1. The name is one of "
        "--set's, a rate, mobility or size. Repeatable.",
    ),
    click.option("--points", type=FILE, metavar="FILE", help="A table with a row for each point instead."),
)


def setup_options(*, over: bool = False, saved: bool = False, size: str = "100x100") -> Decorator:
    """Return a decorator that adds these options, and passes what they describe as one `Setup`, ``setup``.

    Args:
        over: Whether the command runs many parameter points, and so takes --over and --points.
        saved: Whether it takes a saved result as an argument, which supplies the settings that are not given.
        size: The lattice that it uses if nothing names another.
    """

    def passing_setup(command: Callback) -> Callback:
        @functools.wraps(command)
        def with_setup(setup: SetupOptions, **others: object) -> None:
            from rps_ibm.cli.options.setup import build_setup

            command(setup=build_setup(setup, parse_size(size)), **others)

        return with_setup

    leading: list[Decorator] = []
    if saved:
        leading.append(_saved_argument)
    if saved and not over:
        leading.append(_at_option)
    leading.append(config_option)
    if over:
        leading.append(_points_section)
    return stacked(
        *leading,
        _model_section,
        _space_section(size),
        section("Reading tables", table_options),  # above `collect`, since it looks for the options' files
        collect("model", ModelOptions),
        collect("space", SpaceOptions),
        collect("setup", SetupOptions),
        passing_setup,
    )
