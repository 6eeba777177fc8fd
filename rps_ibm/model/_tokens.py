"""One line of a model's text as words, and the errors that name it."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from typing import NamedTuple

from rps_ibm._plumbing.messages import InputError, Part
from rps_ibm.model._hints import hint_for

MAX_WORDS = 600  # on a line: room for 127 species and their commas
MAX_WORD = 1000  # characters

_LOOK_ALIKES = {"→": "->", "⟶": "->", "−": "-", "–": "-", "×": "*", "·": "*", "∅": "0", "≤": "<=", "≥": ">="}
_BARE = r"[^\W\d]\w*"
_WORD = re.compile(
    rf"""[\s\u200b\ufeff]*+(?:
      (?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?(?![\w.]))
    | (?P<name>{_BARE})
    | (?P<any>\?\w+)
    | (?P<quoted>"(?:[^"\\]|\\.)*+")
    | (?P<sign>->|\*\*|[<>=!]=|[-+*/^()\[\],:<>=]|[{"".join(_LOOK_ALIKES)}])
    | (?P<comment>\#.*|$)
    | (?P<stray>[\w.]+|.)
    )""",
    re.VERBOSE,
)


class Word(NamedTuple):
    """A token, and where it starts and stops on its line."""

    kind: str  # "number", "name", "any" (?x), "quoted" or "sign"
    text: str  # without quotation marks
    start: int
    stop: int

    def is_sign(self, sign: str) -> bool:
        """Return whether the word is this sign, and not a quoted name that looks like it."""
        return self.kind == "sign" and self.text == sign


@dataclass(frozen=True)
class Line:
    """A line of a model's text, numbered from 1."""

    number: int
    text: str

    def error(self, *cause: Part) -> InputError:
        """Return an error that quotes this line."""
        return InputError(f"{self}: ", *cause)

    def unreadable(self, cause: Part) -> InputError:
        """Return an error of syntax, with what may have been meant."""
        return self.error(cause, hint_for(self.text))

    def __str__(self) -> str:
        text = self.text.strip()
        return f"line {self.number}, {text if len(text) <= 80 else text[:77] + '...'!r}"


class Words:
    """A line's words, ``all``, read from left to right. ``at`` is the index of the next."""

    def __init__(self, line: Line) -> None:
        self.line, self.at = line, 0
        self.all: list[Word] = []
        for match in _WORD.finditer(line.text):
            if (kind := str(match.lastgroup)) == "comment":
                break
            if len(self.all) == MAX_WORDS:
                raise line.error(f"it is too long: a line has at most {MAX_WORDS} words and signs")
            self.all.append(Word(kind, self._meaning(kind, match[kind]), *match.span(kind)))

    def _meaning(self, kind: str, text: str) -> str:
        """Return a word's text in its plain form: ``→`` as ``->``, and a quoted name without its marks."""
        if kind == "stray":
            raise self.line.unreadable(f"{text!r:.40} is not a number, a name or a sign that is allowed")
        if len(text) > MAX_WORD:
            raise self.line.error(f"it is too long: a name or number has at most {MAX_WORD:,} characters")
        if kind != "quoted":
            return _LOOK_ALIKES.get(text, text)
        try:
            return json.loads(text)
        except ValueError:
            raise self.line.error(f"the name {text!r:.40} holds a stray backslash or control code") from None

    @property
    def ended(self) -> bool:
        """Whether all the words have been read."""
        return self.at == len(self.all)

    def peek(self) -> str | None:
        """Return the next word if it is a sign, without passing over it."""
        return None if self.ended or self.all[self.at].kind != "sign" else self.all[self.at].text

    def take(self, wanted: str) -> Word:
        """Return the next word and pass over it. ``wanted`` says, for the error, what should stand there."""
        if self.ended:
            raise self.expected(wanted)
        self.at += 1
        return self.all[self.at - 1]

    def skip(self, *signs: str) -> str | None:
        """Return the next word and pass over it if it is one of these signs, and otherwise return None."""
        if (sign := self.peek()) not in signs:
            return None
        self.at += 1
        return sign

    def require(self, sign: str) -> None:
        """Pass over the next word, which must be this sign."""
        if not self.skip(sign):
            raise self.expected(repr(sign))

    def expected(self, wanted: str) -> InputError:
        """Return the error for a next word that is not what is ``wanted``."""
        found = "the line ends" if self.ended else f"{self.all[self.at].text!r:.40} stands"
        return self.line.unreadable(f"{found} where {wanted} should be")


def spelled(species: str) -> str:
    """Return a species' name as a line would have it: in double quotes unless it is one plain word."""
    return species if re.fullmatch(_BARE, species) else json.dumps(species, ensure_ascii=False)
