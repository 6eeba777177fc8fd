"""Errors and warnings that carry the names of their arguments, so that each interface can use its own.

A message is a row of parts. Python shows ``record_every`` where the command line shows ``--record-every``::

    raise InputError("too many rows: raise ", Argument("record_every"), ", or use ", Argument("until", None))
    warnings.warn(Message("nothing moves. Set ", Argument("diffusion")))

An f-string would flatten the parts to Python's words, so pass a message, or a caught error, as a part.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from types import EllipsisType


@dataclass(frozen=True)
class Argument:
    """An argument that a message names: ``size``, ``initial="full"`` or ``over['mu']``.

    Attributes:
        name: The argument's name in Python. The command line finds its option of that name.
        value: The value that the message speaks of or advises, if any.
        key: The entry that is meant, where the argument is a mapping.
        in_python: What to write in Python, where the same advice is no argument there.
    """

    name: str
    value: object = ...
    key: str | None = None
    in_python: str | None = None

    @property
    def has_value(self) -> bool:
        """Whether a ``value`` was given. None is a value, so ``...`` stands for there being none."""
        return not isinstance(self.value, EllipsisType)

    def __str__(self) -> str:
        if self.in_python is not None:
            return self.in_python
        if self.key is not None:
            return f"{self.name}[{self.key!r}]"
        if not self.has_value:
            return self.name
        if isinstance(self.value, str):
            return f'{self.name}="{self.value}"'
        return f"{self.name}={self.value!r}"


Part = str | Argument | BaseException


class Message(str):
    """A text in Python's words that remembers which of its parts name arguments."""

    parts: tuple[str | Argument, ...]

    def __new__(cls, *parts: Part) -> Message:
        flat = tuple(piece for part in parts for piece in _pieces(part))
        message = super().__new__(cls, "".join(map(str, flat)))
        message.parts = flat
        return message


class InputError(ValueError):
    """Input that is refused, with a `Message` made of ``parts``."""

    def __init__(self, *parts: Part) -> None:
        super().__init__(Message(*parts))

    @property
    def arguments(self) -> tuple[str, ...]:
        """The names of the arguments that the error speaks of."""
        return tuple(part.name for part in Message(self).parts if isinstance(part, Argument))


class Note(UserWarning):
    """A remark that is worth knowing, but casts no doubt on the result."""


def _pieces(part: Part) -> Iterator[str | Argument]:
    """Yield the texts and arguments of a part, which may be a whole message or an error that holds one."""
    if isinstance(part, Message):
        yield from part.parts
    elif not isinstance(part, BaseException):
        yield part
    elif len(part.args) == 1 and isinstance(part.args[0], Message):
        yield from part.args[0].parts
    else:
        yield str(part)
