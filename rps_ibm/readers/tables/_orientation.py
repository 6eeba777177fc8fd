"""What the headings around a matrix say of its rows and columns, such as "loser" in the corner."""

from __future__ import annotations

import re

from rps_ibm._plumbing.messages import Argument, Message
from rps_ibm.readers.sheets.cells import fold, words
from rps_ibm.readers.sheets.frame import Frame
from rps_ibm.readers.tables._long_form import axis_of

_ROWS, _COLUMNS = 1, -1  # as `axis_of` gives them
_AXES = dict.fromkeys(("row", "rows"), _ROWS) | dict.fromkeys(("column", "columns", "col", "cols"), _COLUMNS)
# The value of ``labels`` for a matrix, by whether its rows and its columns have names.
_LABELS = {(True, True): "both", (True, False): "rows", (False, True): "columns", (False, False): "none"}
_BREAK = re.compile(r"[/\\;,|]|\b(?:and|vs)\b")


def check_orientation(frame: Frame, label: int | None, is_contest: bool) -> bool:
    """Return whether a heading says what the rows or columns are, and ask if it has them the other way.

    ``label`` is the column that names the rows.
    """
    options = frame.options
    agreement = {
        text: axis * _meaning(text, is_contest) for text, axis in _captions(frame, label, is_contest)
    }
    contrary = [text for text, sign in agreement.items() if sign < 0]
    if contrary and not options.transpose:
        has_top = any(frame.header[column] for column in frame.value_columns)
        labels = _LABELS[label is not None, has_top]
        question = Message(
            f"suggest that the columns are the {'winners' if is_contest else 'affected species'}. ",
            Message("If so, give ", Argument("transpose", True)),
        )
        if options.labels is None:
            frame.sheet.leave_out(
                "heading", contrary, question, "; if the rows are, ", Argument("labels", labels)
            )
        elif options.labels != labels:  # so it was given for another reason than to answer this
            frame.sheet.warn(f"the words {contrary[0]!r} ", question)
    return any(agreement.values())


def _captions(frame: Frame, label: int | None, is_contest: bool) -> list[tuple[str, int]]:
    """Return the phrases in the corner, beside and above the matrix, each with the axis that it describes.

    One that stands as the first row is taken out of the table.
    """
    above = [row for row in frame.sheet.rows if row.line < frame.rows[0].line and row.filled]
    captions: list[tuple[str, int]] = []
    if label is not None:
        corner, first = _BREAK.split(frame.header[label]), frame.rows[0]
        is_species = fold(first.at(label)) in map(fold, frame.header)
        if first.filled == 1 and not is_species and _meaning(first.at(label), is_contest):
            corner.insert(0, first.at(label))  # pandas prints the rows' caption below that of the columns
            frame.drop_rows([first])
        captions += zip(corner, (_ROWS, _COLUMNS), strict=False)
    for column in frame.name_columns:
        if column != label and len(texts := set(frame.column(column)) - {""}) == 1:
            captions.append((texts.pop(), _ROWS))
    captions += [
        ("".join(row.cells), _COLUMNS)
        for row in above[-2:]
        if len(words(" ".join(row.cells))) <= 2 and row.filled == 1
    ]
    for row in above + frame.sheet.comments:
        captions += [(phrase, 0) for phrase in _BREAK.split((frame.sheet.separator or ",").join(row.cells))]

    described = []
    for text, axis in captions:
        named = {_AXES[word] for word in words(text) if word in _AXES}  # as in "rows are losers"
        if len(words(text)) <= 4 and (axis := sum(named) if named else axis):
            described.append((text.strip(), axis))
    return described


def _meaning(text: str, is_contest: bool) -> int:
    """Return the axis where the role in ``text`` belongs, or 0. Short words, as in Table 2, name none."""
    if is_contest and words(text) == {"losses"}:
        return _COLUMNS
    terms = (word.removesuffix("s") for word in words(text) - _AXES.keys() if len(word) > 3)
    return axis_of(" ".join(terms), is_contest)
