"""Files of reactions: a user's own, and those of the gallery."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rps_ibm._plumbing.checks import one_of, unknown
from rps_ibm._plumbing.text import terminal_safe
from rps_ibm.initial import resolve_start
from rps_ibm.model import Model, settings_of
from rps_ibm.readers.sheets._decoding import MAX_RUN_FILE_BYTES, decode_settings, reading
from rps_ibm.space import Demes, Lattice, Space, WellMixed

_GALLERY = Path(__file__).with_name("gallery")
_CHOICES = {
    **dict.fromkeys(("periodic", "closed"), "boundary"),
    **dict.fromkeys(("von_neumann", "moore", "hexagonal"), "neighbourhood"),
    "well_mixed": "well_mixed",
}
_NUMBERS = ("radius", "long_range", "demes")


def gallery() -> dict[str, str]:
    """The well-known models that come with the package: the text of each one's file, by name.

    `read_reactions` takes the names. To change a model, write its text to a file and edit that.
    """
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted(_GALLERY.glob("*.txt"))}


def read_reactions(source: str | os.PathLike[str]) -> dict[str, Any]:
    """A file of reactions, or a name in the `gallery`, as arguments of `simulate`, `sweep` or `compare`.

    The keys are ``model`` and, if the file has those lines, ``space`` and ``initial``:
    ``simulate(**read_reactions("kerr"), generations=500)``. A file comes before a name in the gallery.
    """
    file = reaction_file(source)
    found = {"model": (model := file.model())}
    with file.named():
        space = file.space and file.with_random_fields(file.space)
        if file.initial is not None:
            resolve_start(file.initial, model.species, space or WellMixed(1000))
    return found | {key: value for key, value in (("space", space), ("initial", file.initial)) if value}


@dataclass
class ReactionFile:
    """A model's text, with the space and the start that it asks for. ``name`` is for messages."""

    text: str
    name: str = ""
    space: Space | None = field(init=False, default=None)
    initial: Any = field(init=False, default=None)
    _random_fields: list[str] = field(init=False, default_factory=list)

    def __post_init__(self) -> None:
        with self.named():
            for key, (line, value) in settings_of(self.text).items():
                try:
                    setattr(self, key, self._space(value) if key == "space" else _initial(value))
                except ValueError as error:
                    raise line.error(error) from None

    def model(self, **arguments: Any) -> Model:
        with self.named():
            return Model.from_reactions(self.text, **arguments)

    def with_random_fields(self, space: Space) -> Space:
        """The file's random fields, where a lattice lacks them. A size always has the same values."""
        if isinstance(space, Demes):
            return replace(space, space=self.with_random_fields(space.space))
        if not isinstance(space, Lattice) or not self._random_fields:
            return space
        draws = np.random.Generator(np.random.PCG64(0))
        fields = {name: draws.random(space.shape) for name in self._random_fields}
        return replace(space, fields=fields | dict(space.fields))

    @contextmanager
    def named(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(terminal_safe(f"{self.name}: {error}" if self.name else str(error))) from None

    def _space(self, text: str) -> Space:
        size, *items = (item.strip() for item in text.split(","))
        if not re.fullmatch(r"\d{1,12}( *[xX×] *\d{1,12})*", size):
            raise ValueError("a space is a size and then options, with commas between: 'space: 99x99, moore'")
        options: dict[str, Any] = {}
        for name, _, value in (map(str.strip, item.partition("=")) for item in items):
            word = re.sub("[- ]", "_", name.lower())
            if value == "random":
                self._random_fields.append(name)
                continue
            key = _CHOICES.get(one_of("option", word, (*_CHOICES, *_NUMBERS)), word)
            if key in options or bool(value) != (word in _NUMBERS):
                raise ValueError(f"give {key} once, as {word + ' = NUMBER' * (word in _NUMBERS)!r}")
            options[key] = _number(value) if value else word
        shape, demes = [int(side) for side in re.findall(r"\d+", size)], options.pop("demes", None)
        if "well_mixed" in options and (len(options) > 1 or len(shape) > 1 or self._random_fields):
            raise ValueError("a well-mixed space is a number of sites alone: 'space: 1000, well_mixed'")
        space = WellMixed(shape[0]) if "well_mixed" in options else Lattice(shape, **options)
        return space if demes is None else Demes(space, demes)


def reaction_file(source: str | os.PathLike[str]) -> ReactionFile:
    if isinstance(source, str | os.PathLike) and not os.path.isfile(Path(source).expanduser()):  # noqa: PTH113
        models, name = gallery(), os.fspath(source)
        if name.lower() in models:
            return ReactionFile(models[name.lower()], name)
        if re.fullmatch(r"[\w -]+", name):
            raise unknown("file or gallery model", name, models)
    with reading(source, MAX_RUN_FILE_BYTES) as data:
        text = decode_settings(data)
        if wrong := re.search(r"(?m)^[^#\n]*\ufffd", text):
            line = text.count("\n", 0, wrong.end()) + 1
            raise ValueError(f"line {line} is in a code page that cannot be told: save as UTF-8")
    return ReactionFile(text, os.fspath(source))


def _initial(text: str) -> Any:
    if "=" not in text:
        return one_of("start", text.lower(), ("random", "full", "domains"))
    pairs = [item.rpartition("=") for item in text.split(",")]
    fractions = {name.strip().strip('"'): _number(value) for name, _, value in pairs}
    if len(fractions) < len(pairs):
        raise ValueError("it names a species twice")
    return fractions


def _number(text: str) -> float:
    top, slash, bottom = text.partition("/")
    try:
        return float(top) / float(bottom if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"{text.strip()!r:.40} is not a number") from None
