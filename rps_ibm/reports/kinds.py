"""What each kind of result is called, by the function that makes it. ``rps-ibm --help`` loads this module."""

from __future__ import annotations

from typing import NamedTuple


class ResultKind(NamedTuple):
    """The words for one function's results.

    Attributes:
        heading: What its summary and the title of its figure start with.
        noun: What a sentence calls it.
        is_run: Whether it is one course of densities in time, as each engine gives.
    """

    heading: str
    noun: str
    is_run: bool = False


RESULT_KINDS = {
    "simulate": ResultKind("Individuals", "a single run", is_run=True),
    "mean_field": ResultKind("Mean field", "a solution of the ODE", is_run=True),
    "pair_approximation": ResultKind("Pair approximation", "a pair approximation", is_run=True),
    "solve_pde": ResultKind("PDE", "a solution of the PDE", is_run=True),
    "sweep": ResultKind("Sweep", "a sweep"),
    "compare": ResultKind("Comparison", "a comparison"),
    "forecast": ResultKind("Forecast", "a forecast"),
    "autocorrelation": ResultKind("Autocorrelation", "an autocorrelation"),
    "islands": ResultKind("Islands", "an island history"),
}
