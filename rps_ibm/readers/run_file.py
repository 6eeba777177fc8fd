"""TOML run files, as editors and people save them."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterable

from rps_ibm._plumbing.checks import unknown
from rps_ibm.readers.sheets.decoding import MAX_RUN_FILE_BYTES, decode_settings, reading

_PATH_ADVICE = "Put a Windows path in single quotation marks"
_STRING_OR_WIDE_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\xa0\u2000-\u200b\u202f\u3000]""")


def read_run_file(
    path: str | os.PathLike[str], keys: Iterable[str], *, sections: Iterable[str] = ()
) -> dict[str, object]:
    """Return the settings in a file, by their keys as ``keys`` spells them.

    Letter case, hyphens and underscores do not matter. A table named in ``sections`` only groups settings.
    One named in ``keys`` is that key's value.
    """
    known = {_fold(key): key for key in keys}
    groups = {_fold(section): section for section in sections}
    settings: dict[str, object] = {}
    with reading(path, MAX_RUN_FILE_BYTES) as data:
        for name, value in _parse(data).items():
            group = value if _fold(name) in groups and isinstance(value, dict) else {name: value}
            for key, setting in group.items():
                if _fold(key) not in known:
                    choices = {**groups, **known} if isinstance(setting, dict) else known
                    raise unknown("key", key, choices.values())
                if known[_fold(key)] in settings:
                    raise ValueError(f"it sets {known[_fold(key)]!r} twice")
                settings[known[_fold(key)]] = setting
        if not settings:
            raise ValueError("it holds no settings")
    return settings


def _fold(key: str) -> str:
    """Return the one form that all spellings of a key share."""
    return key.strip().lstrip("-").replace("-", "_").replace(" ", "_").casefold()


def _parse(data: bytes) -> dict[str, object]:
    text = _STRING_OR_WIDE_SPACE.sub(lambda match: match[1] or " ", decode_settings(data))
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise ValueError(
            f"it is not valid TOML: {error}, in {line.strip()!r:.100}. {_advice(line)}".strip()
        ) from None
    except RecursionError:
        raise ValueError("its lists are nested too deeply") from None
    _check_strings(document, "")
    return document


def _advice(line: str) -> str:
    """Return the likely cure for a line that is not valid TOML, or nothing."""
    if re.search("[“”‘’]", line):
        return 'Use straight quotation marks (")'
    if "\\" in line:
        return _PATH_ADVICE
    if re.search(r"= *-?\d+,\d+ *(#.*)?$", line):
        return "Write numbers with a decimal point"
    if re.search(r"= *-?\.\d", line):
        return "Write a zero before the decimal point"
    if re.search(r"= *(True|False|TRUE|FALSE)\b", line):
        return "Write true and false in lower case"
    if re.search(r"""= *[^\s"'\[{]*[A-Za-z:/]""", line):
        return "Put text in quotation marks"
    return "" if "=" in line or line.lstrip().startswith("[") else "Write each setting as key = value"


def _check_strings(value: object, key: str) -> None:
    """Refuse text under ``key`` that was garbled by its code page, or by the backslashes of a path."""
    if isinstance(value, dict):
        for name, item in value.items():
            _check_strings([name, item], name)
    elif isinstance(value, list):
        for item in value:
            _check_strings(item, key)
    elif isinstance(value, str) and "\ufffd" in value:
        raise ValueError(
            f"{key!r} is written in a code page that cannot be told for sure: save the file as UTF-8"
        )
    elif _fold(key) == "reactions" and "->" in str(value).replace("→", "->"):
        return  # the lines of a model, and no path
    elif isinstance(value, str) and re.search(r"[\b\t\n\f\r]", value) and value.strip():
        raise ValueError(f"{key!r} holds a control character, {value!r:.80}. {_PATH_ADVICE}")
