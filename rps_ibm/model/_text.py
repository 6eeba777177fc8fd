"""A model's text: its reactions, and the lines that declare species, parameters and options."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from rps_ibm._plumbing.checks import nearest_name, number, unknown
from rps_ibm._plumbing.messages import Message
from rps_ibm.model._formulas import RESERVED_FUNCTIONS, counts_neighbours, evaluate, leaves
from rps_ibm.model._line import LineReader, Reaction
from rps_ibm.model._species import checked_species, declared_species, named_species
from rps_ibm.model._tokens import Line, Words, spelled

MAX_CHARACTERS = 4 * 10**6
MAX_LINES = 10**5  # with the repeats that ``cyclic`` makes
MAX_FIELDS = 100

_SWITCHES = {"cyclic": "cyclic", "normalise": "normalise", "normalize": "normalise"}
# How the model is meant to be run. These lines are no part of it: see `settings_of`.
_SETTING = re.compile(r"\s*(space|initial)\s*:([^#]*)", re.IGNORECASE)
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
# No parameter may have these names: they are keywords, or axes and variables of a sweep's result.
_RESERVED = {
    *("size", "mobility", "species", "fields", "replicate", "point", "time", "seed", "duration", "density"),
    *("final", "alive", "censored", "survivor", *RESERVED_FUNCTIONS, *_SWITCHES),
    *("stop_reason", "extinction_time", "coexistence_time", "first_extinct", "time_unit", "self"),
}
_TAKEN = "{!r} has a meaning of its own, and cannot name a parameter"


@dataclass(frozen=True)
class Text:
    """A model's text, once read. ``fields`` are the names that rates use and that are no parameters."""

    species: tuple[str, ...]
    reactions: tuple[Reaction, ...]
    parameters: Mapping[str, float]
    fields: tuple[str, ...]
    normalise: bool

    def __str__(self) -> str:
        lines = [reaction.line.text for reaction in self.reactions]
        return as_text(self.species, self.parameters, lines, self.fields, self.normalise)


def as_text(
    species: Iterable[str],
    parameters: Mapping[str, float],
    reactions: Iterable[str],
    fields: tuple[str, ...] = (),
    normalise: bool = False,
) -> str:
    """Return the text that `read_text` reads as these declarations and lines of reactions."""
    head = [f"species: {' '.join(map(spelled, species))}"]
    if fields:
        head.append(f"fields: {' '.join(fields)}")
    if normalise:
        head.append("normalise")
    return "\n".join([*head, *(f"{name} = {value!r}" for name, value in parameters.items()), *reactions])


@dataclass
class _Declared:
    """A text's lines, sorted by kind. Parameters and reactions are read once the species are known."""

    species: tuple[str, ...] | None = None
    fields: list[str] = field(default_factory=list)
    switches: dict[str, bool] = field(default_factory=dict)
    parameters: list[Words] = field(default_factory=list)
    reactions: list[Words] = field(default_factory=list)


def read_text(
    source: str | Iterable[str],
    species: Iterable[str] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    cyclic: bool = False,
    normalise: bool = False,
    earlier: Text | None = None,
) -> Text:
    """Return a text's reactions and declarations, following on from those of an ``earlier`` text.

    The other arguments are those of `Model.from_reactions`, and override the text's own declarations.
    """
    declared = _sorted_lines(source)
    if not declared.reactions:
        raise ValueError("there is no reaction: write one on each line, like 'A B -> A 0 : 0.2'")
    cyclic = cyclic or declared.switches.get("cyclic", False)
    if cyclic and species is None and declared.species is None:
        raise ValueError("cyclic needs the species in their order: add a line like 'species: A B C'")
    names = declared.species if species is None else checked_species(species)
    names = names or named_species(declared.reactions)
    if earlier and declared.species not in (None, names):
        raise ValueError(f"added reactions keep the model's species, {', '.join(names)}")
    _check_length(declared.reactions, repeats=len(names) if cyclic else 1)
    states = {name: state for state, name in enumerate(names, 1)}
    values = _parameters(declared.parameters, parameters, states, earlier.parameters if earlier else {})

    reactions = _reactions(declared.reactions, states, cyclic)
    if earlier:
        reactions = [*earlier.reactions, *reactions]
        declared.fields += earlier.fields
        declared.switches.setdefault("normalise", earlier.normalise)
    fields = _fields(reactions, values, declared.fields, states)
    normalise = normalise or declared.switches.get("normalise", False)
    return Text(names, tuple(reactions), values, fields, bool(normalise))


def settings_of(text: str) -> dict[str, tuple[Line, str]]:
    """Return the lines ``space: ...`` and ``initial: ...`` by keyword, with what follows the colon."""
    settings: dict[str, tuple[Line, str]] = {}
    for line in _lines(text):
        if found := _SETTING.match(line.text):
            if found[1].lower() in settings:
                raise line.error(f"{found[1]} is given twice")
            settings[found[1].lower()] = line, found[2].strip()
    return settings


def _sorted_lines(source: str | Iterable[str]) -> _Declared:
    """Return the lines by kind, without the settings of a run."""
    declared = _Declared()
    lines = [Words(line) for line in _lines(source) if not _SETTING.match(line.text)]
    in_reactions = {word.text for words in lines if _is_reaction(words) for word in words.all}
    for words in lines:
        if _only_looks_like_a_keyword(words, in_reactions):
            declared.parameters.append(words)
        else:
            _add_line(words, declared)
    return declared


def _check_length(reactions: list[Words], repeats: int) -> None:
    """Raise a ValueError if the reactions would pass a limit once each is there ``repeats`` times."""
    if len(reactions) * repeats > MAX_LINES:
        raise ValueError(f"there are more than {MAX_LINES:,} reactions")
    if sum(len(words.line.text) for words in reactions) * repeats > MAX_CHARACTERS:
        raise ValueError(
            f"with their repeats, the reactions are too long: over {MAX_CHARACTERS:,} characters"
        )


def _lines(source: object) -> list[Line]:
    """Return the lines that are not blank, from a text or from a list of its lines."""
    if isinstance(source, Iterable) and not isinstance(source, str | bytes | Mapping):
        parts = list(source)
        source = "\n".join(parts) if all(isinstance(part, str) for part in parts) else parts
    if not isinstance(source, str):
        advice = ": for a file, use read_reactions" if hasattr(source, "read_text") else ""
        raise ValueError(f"reactions must be text or a list of lines, not {source!r:.80}{advice}")
    if len(source) > MAX_CHARACTERS:
        raise ValueError(f"the reactions are too long: the limit is {MAX_CHARACTERS:,} characters")
    texts = re.split(r"\r\n?|\n", source.removeprefix("\ufeff"))
    if len(texts) > MAX_LINES:
        raise ValueError(f"the reactions are too long: the limit is {MAX_LINES:,} lines")
    return [Line(number, text) for number, text in enumerate(texts, 1) if text.strip()]


def _is_reaction(words: Words) -> bool:
    return any(word.is_sign("->") for word in words.all)


def _only_looks_like_a_keyword(words: Words, in_reactions: set[str]) -> bool:
    """Return whether a line like ``Species = 0.5`` or ``fields[A] = 0.5`` sets a parameter.

    Keywords are read in any case, and species may be numerals: ``Species = 1 2 3`` names three.
    """
    if (
        words.ended
        or words.all[0].text.lower() not in ("species", "fields", *_SWITCHES)
        or _is_reaction(words)
    ):
        return False
    name, *rest = (word.text for word in words.all)
    if rest[:1] == ["["]:
        return "=" in rest
    numbers = [word.text for word in words.all[2:] if word.kind == "number"]
    if name in _RESERVED or rest[:1] != ["="] or not numbers:
        return False
    if len(rest) == 2:
        return name in in_reactions or not numbers[0].isdecimal()
    return any(word.kind == "sign" and word.text not in ":=,[]" for word in words.all)


def _add_line(words: Words, declared: _Declared) -> None:
    """Add a line to ``declared``, as what its first word and its signs show it to be."""
    if words.ended:
        return
    head, rest = words.all[0].text.lower(), [word for word in words.all[1:] if word.kind != "sign"]
    signs = {word.text for word in words.all if word.kind == "sign"}
    if _is_reaction(words):
        declared.reactions.append(words)
    elif head in ("species", "fields") and signs <= {":", "=", ",", "[", "]"}:
        if head == "fields":
            declared.fields += [word.text for word in rest]
        elif declared.species is not None:
            raise words.line.error("the species are named twice")
        else:
            declared.species = declared_species(words)
    elif head in _SWITCHES and len(rest) <= 1 and signs <= {":", "="}:
        if (truth := rest[0].text.lower() if rest else "true") not in _TRUTHS:
            raise words.line.error(f"{head} is true or false")
        declared.switches[_SWITCHES[head]] = _TRUTHS[truth]
    elif "=" in signs and words.all[0].kind == "name" and not {">", ":"} <= signs:
        declared.parameters.append(words)
    else:
        keywords = ["species", "fields", "cyclic", "normalise", "space", "initial"]
        nearest = None if head in keywords else nearest_name(head, keywords)
        cause = "it is neither a reaction, like 'A B -> A 0 : 0.2', nor a parameter, like 'mu = 0.2'"
        raise words.line.unreadable(cause + (f"; did you mean {nearest!r}?" if nearest else ""))


def _reactions(lines: list[Words], states: dict[str, int], cyclic: bool) -> list[Reaction]:
    """Return the reactions on ``lines``. If ``cyclic``, each is followed by its rotations."""
    reactions: list[Reaction] = []
    repeats: dict[tuple[object, ...], int] = {}  # what rotation has made, and from which line
    for words in lines:
        reader = LineReader(words, states)
        own = reader.reaction()
        reactions.append(own)
        if origin := repeats.get((own.before, own.after, own.rate)):
            raise own.line.error(f"cyclic already makes this from line {origin}, so it would count twice")
        if not (cyclic and reader.mentions):
            continue
        for turn in range(1, len(states)):
            repeat = LineReader(Words(reader.rotated(turn)), states).reaction()
            reactions.append(repeat)
            repeats[repeat.before, repeat.after, repeat.rate] = own.line.number
    return reactions


def _parameters(
    lines: list[Words],
    given: Mapping[str, float] | None,
    states: dict[str, int],
    earlier: Mapping[str, float],
) -> dict[str, float]:
    """Return the parameters' values, taken from ``given``, else from ``lines``, else from ``earlier``."""
    values: dict[str, float] = {}
    for words in lines:
        reader = LineReader(words, states)
        name = reader.name()
        if name in _RESERVED:
            raise words.line.error(_TAKEN.format(name))
        words.require("=")
        formula = reader.formula()
        if name in values:
            raise words.line.error(f"{name} is set twice")
        if any(leaves(formula, "name")) or counts_neighbours(formula):
            raise words.line.error("a parameter is a number: arithmetic on names belongs in the rates")
        try:
            values[name] = number(Message(name), evaluate(formula, {}))
        except ValueError as error:
            raise words.line.error(error) from None
    if not isinstance(given, Mapping | None):
        raise ValueError(f'parameters must map names to numbers, like {{"mu": 0.2}}, not {given!r:.80}')
    for key, value in (given or {}).items():
        try:
            words = Words(Line(0, key))
            name = LineReader(words, states).name()
        except (ValueError, TypeError):
            name = ""
        if not name or not words.ended:
            raise ValueError(f"{key!r:.80} cannot name a parameter: use a plain word, or one like mu[A]")
        values[name] = number(Message(name), value)
    if taken := sorted(values.keys() & _RESERVED):
        raise ValueError(_TAKEN.format(taken[0]))
    return {**earlier, **values}


def _fields(
    reactions: list[Reaction], values: dict[str, float], declared: list[str], states: dict[str, int]
) -> tuple[str, ...]:
    """Return the names in the rates that are left for the space to supply, refusing likely typing errors."""
    fields: dict[str, None] = {}
    known = [*values, *declared]
    for reaction in reactions:
        for name in leaves(reaction.rate, "name"):
            if name in values or name in fields:
                continue
            if name in states and name not in declared:
                raise reaction.line.error(f"{name} is a species: its share of the neighbours is near({name})")
            if not _may_be_a_field(name, declared, values):
                cause = unknown("parameter", name, known) if known else f"unknown parameter {name!r}"
                as_field = "" if "[" in name else f", or 'fields: {name}' if the space supplies it"
                raise reaction.line.error(f"{cause}. Add a line like '{name} = 0.1'{as_field}")
            if len(fields) == MAX_FIELDS:
                raise reaction.line.error(f"the rates use more than {MAX_FIELDS} names that have no value")
            fields[name] = None
    return tuple(fields)


def _may_be_a_field(name: str, declared: list[str], parameters: Iterable[str]) -> bool:
    """Return whether a name is among the ``declared`` fields or, if there are none, is like no parameter."""
    if "[" in name:
        return False
    if declared:
        return name in declared
    return nearest_name(name, parameters, cutoff=0.65) is None
