"""One line of a model's text as a reaction, or as the name and value of a parameter."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass

from rps_ibm._plumbing.checks import unknown
from rps_ibm.model._formulas import Formula, FormulaReader
from rps_ibm.model._tokens import Line, Word, Words, spelled

State = int | str  # 0 is empty and 1 the first species; "?x" is any state

OTHER_EMPTIES = ("e", "o", "ø", "_", "empty", "vacant", "none")  # what other notations have for 0


@dataclass(frozen=True)
class Reaction:
    """One or two states, the picked site's first, and what they become."""

    before: tuple[State, ...]
    after: tuple[State, ...]
    rate: Formula
    line: Line


def is_empty(word: Word) -> bool:
    """Return whether a word stands for the empty site."""
    return word.text == "0" and word.kind != "quoted"


class LineReader:
    """Reads one line's ``words``. ``states`` has the number of each species."""

    def __init__(self, words: Words, states: dict[str, int]) -> None:
        self._words, self._states = words, states
        self._left_side: tuple[State, ...] | None = None  # once it has been read
        self.mentions: list[tuple[Word, int]] = []  # each word that names a species, and its state

    def reaction(self) -> Reaction:
        """Return the line as a reaction."""
        words = self._words
        before = self._left_side = self._side()
        words.require("->")
        after = self._side()
        if len(before) != len(after):
            raise words.line.unreadable("both sides need the same number of sites: write 0 for an empty one")
        if before == after:
            raise words.line.error("it changes nothing")
        if not words.skip(":"):
            raise words.expected("':' and a rate")
        rate = self.formula()
        text = words.line.text[words.all[0].start : words.all[-1].stop]
        return Reaction(before, after, rate, Line(words.line.number, text))

    def rotated(self, turn: int) -> Line:
        """Return the line that has been read, with each species replaced by the one ``turn`` places on."""
        text, names = self._words.line.text, list(self._states)
        for word, state in reversed(self.mentions):
            text = text[: word.start] + spelled(names[(state - 1 + turn) % len(names)]) + text[word.stop :]
        return Line(self._words.line.number, text)

    def formula(self) -> Formula:
        """Return the rest of the line as a formula."""
        return FormulaReader(self._words, self._state, self._index).whole()

    def name(self) -> str:
        """Return the name of a parameter, such as ``mu`` or ``mu[A]``, or "" if the next word is no name."""
        word = self._words.take("a name")
        return word.text + self._index() if word.kind == "name" else ""

    def _side(self) -> tuple[State, ...]:
        """Return the one or two states on one side of the arrow."""
        words, states = self._words, [self._state()]
        while not words.ended and words.peek() in (None, "+"):
            words.skip("+")
            if len(states) == 2:
                raise words.line.unreadable(
                    "a reaction has one site or two (near() looks at more), and then ':' and its rate"
                )
            states.append(self._state())
        return tuple(states)

    def _state(self) -> State:
        words = self._words
        word = words.take("a species, 0 or ?x")
        if word.kind == "any":
            if self._left_side is not None and word.text not in self._left_side:
                raise words.line.error(f"{word.text} does not stand on the left")
            return word.text
        if is_empty(word):
            return 0
        if word.kind == "sign":
            words.at -= 1
            raise words.expected("a species, 0 or ?x")
        # An accent may be a letter of its own, or part of the one before it.
        spellings = (word.text, *(unicodedata.normalize(form, word.text) for form in ("NFC", "NFD")))
        state = next((self._states[each] for each in spellings if each in self._states), None)
        if state is None:
            advice = ". An empty site is 0" if word.text.casefold() in OTHER_EMPTIES else ""
            raise words.line.unreadable(f"{unknown('species', word.text, self._states)}{advice}")
        self.mentions.append((word, state))
        return state

    def _index(self) -> str:
        """Return what follows a name in square brackets, such as ``[A,B]``, or "" if nothing does."""
        if not self._words.skip("["):
            return ""
        states: list[State] = []
        while not states or self._words.skip(","):
            states.append(self._state())
        self._words.require("]")
        if not all(isinstance(state, int) and state for state in states):
            raise self._words.line.error("only species can stand between square brackets")
        names = list(self._states)
        return f"[{','.join(spelled(names[int(state) - 1]) for state in states)}]"
