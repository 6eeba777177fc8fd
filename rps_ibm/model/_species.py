"""The species of a model's text: those that it declares, or else those that its reactions name."""

from __future__ import annotations

import re
from collections.abc import Iterable

from rps_ibm._plumbing.checks import nearest_name, species_names
from rps_ibm._plumbing.limits import MAX_SPECIES
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.model._line import OTHER_EMPTIES, is_empty
from rps_ibm.model._tokens import Line, Words


def checked_species(given: Iterable[str]) -> tuple[str, ...]:
    """Return the names of the species, from a list or from a string like ``"ABC"`` or ``"rock, paper"``."""
    if isinstance(given, str) and re.search(r"[\s,]", given):
        given = given.replace(",", " ").split()
    if not isinstance(given, Iterable):
        raise InputError(Argument("species"), f" must be a list of names, not {given!r}")
    listed = list(given)
    names = species_names(listed, len(listed))
    if not 1 <= len(names) <= MAX_SPECIES:
        raise ValueError(f"a model has 1 to {MAX_SPECIES} species, not {len(names)}")
    return names


def declared_species(words: Words) -> tuple[str, ...]:
    """Return the names on a line like ``species: A B C``."""
    names = [word for word in words.all[1:] if word.kind != "sign"]
    if any(word.kind == "any" or is_empty(word) for word in names):
        raise words.line.error("0 is the empty site and ?x is any state: neither can name a species")
    commas = sum(word.is_sign(",") for word in words.all)
    if 0 < commas < len(names) - 1:
        raise words.line.error('put a name of several words in double quotes: "Poa annua"')
    try:
        return checked_species([word.text for word in names])
    except ValueError as error:
        raise words.line.error(error) from None


def named_species(reactions: list[Words]) -> tuple[str, ...]:
    """Return the species that the reactions name, sorted.

    With no list to check against, a typing error would pass for one more species, so likely ones are refused.
    """
    found: dict[str, Line] = {}
    for words in reactions:
        for word in words.all:
            if word.is_sign(":"):
                break
            if word.kind in ("name", "quoted"):
                found.setdefault(word.text, words.line)
    if not found:
        raise reactions[0].line.unreadable("no species is named: add a line like 'species: A B C'")
    names = checked_species(sorted(found))
    for place, (name, line) in enumerate(found.items()):
        if advice := _typing_error(name, list(found)[:place], names, line):
            raise line.error(f"{advice} If {name!r:.40} is a species, list them all on a line 'species: ...'")
    return names


def _typing_error(name: str, earlier: list[str], names: tuple[str, ...], line: Line) -> str:
    """Return advice if ``name`` looks like a typing error, and otherwise an empty string."""
    # Some write E for an empty site, but beside a species D it is the next letter.
    is_fifth_species = (name == "E" and "D" in names) or (name == "e" and "d" in names)
    if name.casefold() in OTHER_EMPTIES and not is_fifth_species:
        return "an empty site is 0."
    if re.match(r"\s*[A-Z][A-Z0]\s*(->|→)", line.text) and len(name) == 2:
        return f"put a space between two sites: {' '.join(name)!r}."
    others = (other for other in earlier if not _is_series(name, other))
    nearest = nearest_name(name, others, cutoff=0.88)
    return f"did you mean {nearest!r:.40}?" if nearest else ""


def _is_series(one: str, other: str) -> bool:
    """Return whether two names differ as those of a series do, in a number or a last letter."""
    return one.casefold() != other.casefold() and (
        one[:-1] == other[:-1] or any(map(str.isdigit, one + other))
    )
