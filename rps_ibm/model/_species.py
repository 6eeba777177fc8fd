"""The species of a model's text: those that it declares, or else those that its reactions name."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from rps_ibm._plumbing.checks import nearest_name, species_names
from rps_ibm._plumbing.limits import MAX_SPECIES
from rps_ibm.model._line import OTHER_EMPTIES, is_empty
from rps_ibm.model._tokens import Line, Words


def checked_species(names: Any) -> tuple[str, ...]:
    if isinstance(names, str) and re.search(r"[\s,]", names):
        names = names.replace(",", " ").split()
    names = list(names) if isinstance(names, Iterable) else names
    names = species_names(names, len(names) if isinstance(names, list) else 0)
    if not 1 <= len(names) <= MAX_SPECIES:
        raise ValueError(f"a model has 1 to {MAX_SPECIES} species, not {len(names)}")
    return names


def declared_species(words: Words) -> tuple[str, ...]:
    """The names on a line like ``species: A B C``."""
    names = [word for word in words.all[1:] if word.kind != "sign"]
    if any(word.kind == "any" or is_empty(word) for word in names):
        raise words.line.error("0 is the empty site and ?x is any state: neither can name a species")
    commas = sum(word[:2] == ("sign", ",") for word in words.all)
    if 0 < commas < len(names) - 1:
        raise words.line.error('put a name of several words in double quotes: "Poa annua"')
    try:
        return checked_species([word.text for word in names])
    except ValueError as error:
        raise words.line.error(error) from None


def named_species(reactions: list[Words]) -> tuple[str, ...]:
    """In alphabetical order. With no list to check against, a slip would pass for one more species."""
    found: dict[str, Line] = {}
    for words in reactions:
        for word in words.all:
            if word[:2] == ("sign", ":"):
                break
            if word.kind in ("name", "quoted"):
                found.setdefault(word.text, words.line)
    if not found:
        raise reactions[0].line.unreadable("no species is named: add a line like 'species: A B C'")
    names = checked_species(sorted(found))
    for place, (name, line) in enumerate(found.items()):
        if slip := _slip(name, list(found)[:place], names, line):
            raise line.error(f"{slip} If {name!r:.40} is a species, list them all on a line 'species: ...'")
    return names


def _slip(name: str, earlier: list[str], names: tuple[str, ...], line: Line) -> str:
    if name.casefold() in OTHER_EMPTIES and not (name in "Ee" and chr(ord(name) - 1) in names):
        return "an empty site is 0."
    if re.match(r"\s*[A-Z][A-Z0]\s*(->|→)", line.text) and len(name) == 2:
        return f"put a space between two sites: {' '.join(name)!r}."
    others = (other for other in earlier if not _is_series(name, other))
    nearest = nearest_name(name, others, cutoff=0.88)
    return f"did you mean {nearest!r:.40}?" if nearest else ""


def _is_series(one: str, other: str) -> bool:
    """Whether two names differ as those of a series do, in a number or a last letter."""
    return one.casefold() != other.casefold() and (
        one[:-1] == other[:-1] or any(map(str.isdigit, one + other))
    )
