"""Equality and hashing for the spaces that hold arrays."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Mapping

import numpy as np

from rps_ibm._plumbing.arrays import set_frozen
from rps_ibm.space._fields import Fields


class ComparedByContent:
    """A frozen dataclass that holds arrays, and is compared and hashed by a digest of their contents."""

    __slots__ = ("_known_digest",)  # apart from vars(), which are the constructor's arguments
    _known_digest: bytes

    def __getstate__(self) -> dict[str, object]:
        return vars(self)

    def __setstate__(self, state: dict[str, object]) -> None:
        set_frozen(self, {"fields": Fields()} | state)  # a pickle may be older than fields

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, ComparedByContent)
            and type(other) is type(self)
            and self._digest == other._digest
        )

    def __hash__(self) -> int:
        return hash(self._digest)

    @property
    def _digest(self) -> bytes:
        if hasattr(self, "_known_digest"):
            return self._known_digest
        hasher = hashlib.sha256()

        def add(value: object) -> None:
            if isinstance(value, Mapping):
                for name in sorted(value):
                    add(name)
                    add(value[name])
            elif isinstance(value, np.ndarray):
                hasher.update(np.ascontiguousarray(value).data)
            else:
                hasher.update(repr(value).encode())

        assert dataclasses.is_dataclass(self)
        add({field.name: getattr(self, field.name) for field in dataclasses.fields(self)})
        set_frozen(self, {"_known_digest": hasher.digest()})
        return self._known_digest
