"""Whatever happens to the cache of compiled code, the kernel gives the right answer."""

import runpy
import sys

import numba
import pytest

from rps_ibm._plumbing import jit
from rps_ibm._plumbing.kernel_cache import KernelCache

SOURCE = """
from rps_ibm._plumbing.jit import kernel

@kernel
def shifted(x):
    return x + 0x12345678
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def was_cached(tmp_path, cache):
    """Defines the kernel afresh, as a new process would, and checks its answer."""
    (source := tmp_path / "kernels.py").write_text(SOURCE)

    def call(x=1):
        shifted = runpy.run_path(str(source), run_name=__name__)["shifted"]
        assert shifted(x) == x + 0x12345678
        return bool(shifted.stats.cache_hits)

    return call


def files_in(cache):
    return [path for path in cache.rglob("*") if path.is_file()]


DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "a block of zeros": lambda content: content[:400] + bytes(512) + content[912:],
    "another constant": lambda content: content.replace(b"\x78\x56", b"\x79\x56"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_compiled_again_and_replaced(was_cached, cache, damage):
    assert not was_cached()
    for path in files_in(cache):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert not was_cached()
    assert was_cached()


def test_an_entry_is_never_taken_for_another(was_cached, cache):
    assert not was_cached(1) and not was_cached(0.5)
    assert was_cached(1) and was_cached(0.5)
    contents = {path: path.read_bytes() for path in files_in(cache)}
    for path, content in zip(contents, reversed(contents.values()), strict=True):
        path.write_bytes(content)
    assert not was_cached(1) and not was_cached(0.5)


def test_another_numba_compiles_again(was_cached, monkeypatch):
    was_cached()
    monkeypatch.setattr(numba, "__version__", "0.0")
    assert not was_cached()


@pytest.mark.parametrize("hook", ["_index_key", "_impl", "__init__", "the module"])
def test_a_change_in_numbas_private_cache_costs_only_the_cache(was_cached, monkeypatch, hook):
    if hook == "the module":
        monkeypatch.delitem(sys.modules, KernelCache.__module__)
        monkeypatch.setitem(sys.modules, "numba.core.caching", None)
    else:
        monkeypatch.setattr(KernelCache, hook, property(fset=lambda *_: None), raising=False)  # unreadable
    assert not was_cached() and not was_cached()


def test_a_full_disk_costs_only_the_cache(was_cached, cache, full_disk):
    with full_disk(100):
        was_cached()
    assert not files_in(cache)


@pytest.mark.parametrize("edited", ["ibm/other/callee.py", "ibm/callee.py", "running/deep/callee.py"])
def test_an_edit_anywhere_in_a_kernels_package_renames_its_entries(tmp_path, monkeypatch, edited):
    monkeypatch.setattr(jit, "_ROOT", tmp_path)
    (callee := tmp_path / edited).parent.mkdir(parents=True)
    package = jit._package_of(tmp_path / "ibm" / "single" / "kernel.py")
    fingerprints = set()
    for text in ("STEP = 1", "STEP = 2"):
        callee.write_text(text)
        fingerprints.add(jit._fingerprint.__wrapped__(package))
    assert len(fingerprints) == 2
