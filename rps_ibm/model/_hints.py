"""What to write instead, for a line that follows the habits of another notation."""

from __future__ import annotations

import re

# The first that fits is given. They are consulted only for a line that cannot be read.
_HINTS = {
    r"^[^\s:=>]*\.[A-Za-z]+$": "For a file, use read_reactions",
    r"<-|<=>|[←↔⇌⇄]": "A reaction runs from left to right: for both ways, write two lines",
    r"-->|=>|- >|[–—−]>|⇒": "The arrow is ->",
    r"^(%|//|!)|\s(//|% )": "A comment starts with #",
    r";|^[^:]*=[^:]*,[^:]*=": "Write each reaction or parameter on a line of its own",
    r"[“”‘’']|^species\b.*[.\-/(]": 'Put a name that is not one word in straight double quotes: "E. coli"',
    r"^[^:]*(?<![\w.])[2-9] ?[^\W\d][^:]*(:|$)": "Write each site: A A, not 2A",
    r"^[^:]*(\*|\?(?!\w))[^:]*->": "Any state is ? and a name, as in '?x ?y -> ?y ?x'",
    r"->[^:]*([,=@]|\s[\d.]*\.\d)[^:]*$": "A colon stands before the rate",
    r"^\w+\s*:\s*[\d.]+$": "A parameter is set with =",
    r"\d ?%": "Write a percentage as a fraction: 0.2",
    r"\b(and|or|not|if)\b|[&|]": "A comparison is 1 or 0: multiply for 'and', and take max for 'or'",
    r"->.*:.*[^<>=!]=[^=]": "Set a parameter on a line of its own, and compare with ==",
    r"\bsqrt\b|√": "A square root is x ^ 0.5",
    r"\b(np|numpy|math)\.": "Write a function's name alone: exp(x)",
    r"\bnear\b(?!\s*\()|\bnear\s*\(\s*\w+[\s+]+\w": "Write near(A), or near(A, B) for the sum of two",
    r":.*(?<![\w.])[\d.]+ ?(?![eE][-+\d])[^\W\d]": "Write * for a product",
}


def hint_for(text: str) -> str:
    """Return a sentence to follow the cause of an error on this line, or ""."""
    code = text[:200].partition("#")[0].strip().replace("→", "->")
    return next((f". {hint}" for habit, hint in _HINTS.items() if re.search(habit, code)), "")
