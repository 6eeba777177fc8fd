"""Find the scripts, run those that are not finished, and keep a record of each."""

from __future__ import annotations

import hashlib
import importlib
import json
import operator
import re
import shutil
import sys
import time
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from experiments._claims import Claim
from experiments.lab import Lab, Record, Skipped
from rps_ibm._plumbing.atomic import atomic_output
from rps_ibm._plumbing.checks import unknown

ROOT = Path(__file__).parent
_GROUP_ORDER = ("depraetere", "depraetere_long", "ranjan", "saavedra", "vandermeer", "reichenbach", "beyond")


def find_scripts(root: Path) -> list[str]:
    """Return the scripts' names, such as ``ranjan/fig3``, in the order of the report."""
    names = [f"{path.parent.name}/{path.stem}" for path in root.glob("[!_.]*/[!_.]*.py")]
    return sorted((name for name in names if not name.startswith("benchmarks/")), key=_position)


def select(scripts: list[str], wanted: Iterable[str]) -> list[str]:
    """Return the scripts meant by any of ``wanted``: a group, ``group/name``, or a name in any group."""
    chosen = set()
    for word in wanted:
        name = word.replace("\\", "/").removeprefix("experiments/").removesuffix(".py").strip("/")
        matches = {script for script in scripts if name in (script, *script.split("/"))}
        if not matches:
            groups = dict.fromkeys(script.partition("/")[0] for script in scripts)
            raise unknown("experiment", word, [*groups, *scripts])
        chosen |= matches
    return [script for script in scripts if script in chosen or not chosen]


@dataclass(frozen=True)
class Runner:
    """The scripts of the package at ``root``, at one scale, with their output in one folder."""

    root: Path
    scale: str
    output: Path
    data: Path | None = None

    def record(self, name: str) -> Record | None:
        """Return what the script left, if it has run at this scale as it now stands."""
        record = self._last_record(name)
        return record if record and record.fingerprint == self._fingerprint(name) else None

    def forget(self, name: str) -> None:
        """Drop the script's record and its stored sweeps, so that everything is computed again."""
        record = self._last_record(name)
        for store in record.stores if record else ():
            if (path := self.output / store).is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        self._record_path(name).unlink(missing_ok=True)

    def run(self, name: str) -> Record:
        """Run one script. Its failure is recorded, not raised."""
        record = Record(name, self._fingerprint(name))
        lab, earlier = Lab(record, self.scale, self.output, self.data), self._last_record(name)
        started, cpu_started = time.perf_counter(), time.process_time()
        try:
            script = importlib.import_module(f"{self.root.name}.{name.replace('/', '.')}")
            record.description = script.__doc__ or ""
            with _warnings_as_notes(lab):
                script.run(lab)
            record.status = "done"
        except Skipped as skipped:
            record.status, record.reason = "skipped", str(skipped)
        except Exception as error:
            traceback.print_exc()
            record.status, record.reason = "failed", f"{type(error).__name__}: {error}"
        finally:
            record.seconds, record.cpu_seconds = (
                time.perf_counter() - started,
                time.process_time() - cpu_started,
            )
            if earlier and lab.reused.keys() & earlier.stores:
                _count_earlier_work(lab, earlier)
            self._record_path(name).parent.mkdir(parents=True, exist_ok=True)
            with atomic_output(self._record_path(name)) as temporary:
                temporary.write_text(json.dumps(asdict(record), indent=1), encoding="utf-8")
        return record

    def is_finished(self, name: str) -> bool:
        """Return whether the script is done as it now stands, and all its files are still there."""
        record = self.record(name)
        if record is None or record.status != "done":
            return False
        return all((self.output / file).exists() for file in record.files)

    def title(self, group: str) -> str:
        """Return the heading of a group of scripts."""
        return importlib.import_module(f"{self.root.name}.{group}").__doc__ or group

    def _last_record(self, name: str) -> Record | None:
        try:
            fields = json.loads(self._record_path(name).read_text(encoding="utf-8"))
            return Record(**fields | {"claims": [Claim(**claim) for claim in fields["claims"]]})
        except (OSError, ValueError, TypeError, KeyError):
            return None

    def _record_path(self, name: str) -> Path:
        return self.output / name / "record.json"

    def _fingerprint(self, name: str) -> str:
        script = self.root / f"{name}.py"
        sources = [script, *sorted(script.parent.glob("_[!_]*.py"))]  # with the code that its group shares
        borrowed = re.findall(rf"from {self.root.name}\.(\w+)\.(_\w+) import", script.read_text("utf-8"))
        sources += [self.root / group / f"{module}.py" for group, module in borrowed]
        return hashlib.sha256(b"\0".join([self.scale.encode(), *map(Path.read_bytes, sources)])).hexdigest()


@contextmanager
def _warnings_as_notes(lab: Lab) -> Iterator[None]:
    """Put each of a script's warnings in its caption, once, so that the report keeps it."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    finally:
        for text in dict.fromkeys(f"Warning: {str(each.message).rstrip('.')}." for each in caught):
            lab.note(text)
            print(text, file=sys.stderr)


def _count_earlier_work(lab: Lab, earlier: Record) -> None:
    """Add an earlier run's times to the record, since stored results are read faster than they were made."""
    record = lab.record
    changed = {
        store: path.stat().st_mtime_ns for store in record.stores if (path := lab.output / store).exists()
    }
    # Without new runs this was a repeat, of which the longer time is the one that has the sweeps in it.
    combined = max if changed == lab.reused else operator.add
    record.seconds = combined(earlier.seconds, record.seconds)
    record.cpu_seconds = combined(earlier.cpu_seconds, record.cpu_seconds)


def _position(name: str) -> tuple[int, str]:
    group = name.partition("/")[0]
    rank = _GROUP_ORDER.index(group) if group in _GROUP_ORDER else len(_GROUP_ORDER)
    return rank, re.sub(r"\d+", lambda digits: digits[0].zfill(6), name)  # fig2 before fig10
