"""A disk cache for compiled code, whose failure costs a compilation and nothing more."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path

import numba
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from rps_ibm._plumbing.atomic import atomic_output

_DIGEST_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """Numba's folders and keys, with a checksummed file for each entry in place of its index and data files.

    Damaged machine code would abort the process or compute nonsense, so it must be caught before it is
    loaded. And with no index, machines that share a disk cannot mix up each other's entries.

    It rests on private parts of Numba, so any failure in it counts as a miss.
    """

    def load_overload(self, sig: Hashable, target_context: BaseContext) -> CompileResult | None:
        """Return the code that was saved for this signature, or None if there is none that is sound."""
        target_context.refresh()
        # An entry that is whole can still fail in any way, as when it names a class that has since moved.
        with suppress(Exception):
            key = self._index_key(sig, target_context.codegen())
            content = self._path(key).read_bytes()
            digest, entry = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if digest == self._digest(entry):
                stored_key, code = pickle.loads(entry)
                if stored_key == key:
                    return self._impl.rebuild(target_context, code)
        return None

    def save_overload(self, sig: Hashable, data: CompileResult) -> None:
        """Write the code for this signature to its file, after its checksum, if that can be done."""
        with suppress(Exception):  # such as a full disk
            if not self._impl.check_cachable(data):
                return
            key = self._index_key(sig, data.codegen)
            entry = dumps((key, self._impl.reduce(data)))
            self._impl.locator.ensure_cache_path()
            with atomic_output(self._path(key)) as temporary:
                temporary.write_bytes(self._digest(entry) + entry)

    def _path(self, key: Hashable) -> Path:
        """Return the file of the entry with Numba's ``key``: its signature, processor and bytecode."""
        label = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._impl.filename_base}.{label}.nbc")

    def _digest(self, entry: bytes) -> bytes:
        """Return an entry's checksum, which also changes with Numba's version and with the source file."""
        origin = f"{numba.__version__} {self._impl.locator.get_source_stamp()}"
        return hashlib.sha256(origin.encode() + entry).digest()
