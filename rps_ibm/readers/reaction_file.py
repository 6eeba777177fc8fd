"""Files of reactions: a user's own, and those of the gallery."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rps_ibm._plumbing.checks import one_of, unknown
from rps_ibm._plumbing.messages import InputError, Message
from rps_ibm._plumbing.text import terminal_safe
from rps_ibm.initial import resolve_start
from rps_ibm.model import Model, settings_of
from rps_ibm.readers.notation import (
    NAMED_STARTS,
    parse_neighbourhood,
    parse_quotient,
    parse_size,
    parse_start,
    parse_whole,
)
from rps_ibm.readers.sheets.decoding import MAX_RUN_FILE_BYTES, decode_settings, reading
from rps_ibm.space import Demes, Lattice, Space, WellMixed

_GALLERY = Path(__file__).with_name("gallery")
# What may follow the size on a ``space:`` line: keywords, with the setting that each chooses, and numbers.
_KEYWORDS = {
    "periodic": "boundary",
    "closed": "boundary",
    "von_neumann": "neighbourhood",
    "moore": "neighbourhood",
    "hexagonal": "neighbourhood",
    "well_mixed": "well_mixed",
}
_NUMBERS = {"radius": parse_whole, "long_range": parse_quotient, "demes": parse_whole}


def gallery() -> dict[str, str]:
    """Return the well-known models that come with the package.

    `read_reactions` takes the names. To change a model, write its text to a file and edit that.

    Returns:
        The text of each model's file, by its name.
    """
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted(_GALLERY.glob("*.txt"))}


def read_reactions(source: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the model in a file of reactions, as arguments of `simulate`, `sweep` or `compare`.

    Use it as in ``simulate(**read_reactions("kerr"), generations=500)``.

    Args:
        source: A file, or a name in the `gallery`. A file comes before a name.

    Returns:
        ``model`` and, if the file has those lines, ``space`` and ``initial``.

    Raises:
        ValueError: If a line cannot be read. The message names the file and the line.
    """
    file = reaction_file(source)
    model = file.model()
    arguments: dict[str, object] = {"model": model}
    with file.naming_errors():
        space = None
        if file.space is not None:
            arguments["space"] = space = file.with_random_fields(file.space)
        if file.initial is not None:
            resolve_start(file.initial, model.species, space or WellMixed(1000))  # only to check it
            arguments["initial"] = file.initial
    return arguments


class ReactionFile:
    """A model's text, with the space and the start that it asks for.

    Attributes:
        text: The reactions, and the lines that go with them.
        name: What errors call the text.
        space: The space on the line ``space:``, if there is one, without its random fields.
        initial: The start on the line ``initial:``, if there is one.
    """

    def __init__(self, text: str, name: str = "") -> None:
        self.text, self.name = text, name
        self.space: Space | None = None
        self.initial: str | dict[str, float] | None = None
        self._random_fields: list[str] = []
        with self.naming_errors():
            for key, (line, value) in settings_of(text).items():
                try:
                    if key == "space":
                        self.space, self._random_fields = _parse_space(value)
                    else:
                        self.initial = _parse_initial(value)
                except ValueError as error:
                    # As plain text, since the radius at fault is the file's, and no argument or option.
                    raise line.error(str(error)) from None

    def model(
        self,
        species: Iterable[str] | None = None,
        parameters: Mapping[str, float] | None = None,
        normalise: bool = False,
    ) -> Model:
        """Return the model. The arguments are those of `Model.from_reactions`, and override the text."""
        with self.naming_errors():
            return Model.from_reactions(self.text, species, parameters, normalise=normalise)

    def with_random_fields(self, space: Space) -> Space:
        """Return ``space`` with those of the file's random fields that it lacks, if it is a lattice.

        Their values depend on the size alone.
        """
        if isinstance(space, Demes):
            return replace(space, space=self.with_random_fields(space.space))
        if not isinstance(space, Lattice) or not self._random_fields:
            return space
        draws = np.random.Generator(np.random.PCG64(0))
        fields = {name: draws.random(space.shape) for name in self._random_fields}
        return replace(space, fields=fields | dict(space.fields))

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        """Put the file's name before any ValueError from the block, and spell out its control characters."""
        try:
            yield
        except ValueError as error:
            parts = Message(f"{self.name}: " if self.name else "", error).parts
            safe = [terminal_safe(part) if isinstance(part, str) else part for part in parts]
            raise InputError(*safe) from None


def reaction_file(source: str | os.PathLike[str]) -> ReactionFile:
    """Return the reactions in the file ``source`` or, failing that, in the gallery's model of that name."""
    # Path.is_file fails on text that is too long for a file's name.
    if isinstance(source, str | os.PathLike) and not os.path.isfile(Path(source).expanduser()):  # noqa: PTH113
        models, name = gallery(), os.fspath(source)
        if name.lower() in models:
            return ReactionFile(models[name.lower()], name)
        if re.fullmatch(r"[\w -]+", name):
            raise unknown("file or gallery model", name, models)
    with reading(source, MAX_RUN_FILE_BYTES) as data:
        text = decode_settings(data)
        if undecoded := re.search(r"(?m)^[^#\n]*\ufffd", text):
            line = text.count("\n", 0, undecoded.end()) + 1
            raise ValueError(f"line {line} is in a code page that cannot be told: save as UTF-8")
    return ReactionFile(text, os.fspath(source))


def _parse_space(text: str) -> tuple[Space, list[str]]:
    """Return the space in ``99x99, moore, radius = 2, soil = random``, and the names of its random fields."""
    size, *items = (item.strip() for item in text.split(","))
    try:
        shape = parse_size(size)
    except ValueError:
        raise ValueError(
            "a space is a size and then options, with commas between: 'space: 99x99, moore'"
        ) from None

    settings: dict[str, Any] = {}
    random_fields = []
    for item in items:
        name, _, value = map(str.strip, item.partition("="))
        if value == "random":
            random_fields.append(name)
            continue
        word = one_of("option", parse_neighbourhood(name), (*_KEYWORDS, *_NUMBERS))
        if word in _NUMBERS:
            if word in settings or not value:
                raise ValueError(f"give {word} once, as '{word} = NUMBER'")
            settings[word] = _NUMBERS[word](value)
        else:
            if _KEYWORDS[word] in settings or value:
                raise ValueError(f"give {_KEYWORDS[word]} once, as {word!r}")
            settings[_KEYWORDS[word]] = word

    deme_size = settings.pop("demes", None)
    is_mixed = "well_mixed" in settings
    if is_mixed and (len(settings) > 1 or len(shape) > 1 or random_fields):
        raise ValueError("a well-mixed space is a number of sites alone: 'space: 1000, well_mixed'")
    space = WellMixed(shape[0]) if is_mixed else Lattice(shape, **settings)
    return (space if deme_size is None else Demes(space, deme_size)), random_fields


def _parse_initial(text: str) -> str | dict[str, float]:
    start = parse_start(text, parse_quotient)
    if start is None:
        raise unknown("start", text.lower(), NAMED_STARTS)
    return start
