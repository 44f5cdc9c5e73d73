"""A user's own method, entered in one of a paper's comparisons."""

import ast
import atexit
import inspect
import linecache
import shutil
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from reprolib import digests, methods
from reprolib.digests import digest
from reprolib.errors import UsageError, unknown
from reprolib.methods.method import Method
from reprolib.paths import write_together
from reprolib.trials.entry import Entered, Entry
from reprolib.trials.record import DamagedRecordError, StaleCheckpointError


@dataclass(frozen=True)
class Entrant:
    """A subclass of `Method`, from a file or a notebook.

    source: the file's text, which is what workers run. For a notebook's class, the class itself.
    entry: the paper's rules for it.
    imported: each module beside the file that it imports: its path from there, and its content.
    """

    name: str
    file: str
    source: str | type[Method]
    entry: Entry
    imported: tuple[tuple[str, bytes], ...] = ()

    @classmethod
    def of(cls, given: str | type[Method], entry: Entry) -> "Entrant":
        """From a class, or from a place such as `mine.py:Mine`."""
        if not isinstance(given, str):
            code = getattr(methods.find(given).propose, "__code__", None)
            return cls(given.__name__, code.co_filename if code else "", given, entry)
        file, _, name = given.rpartition(":")
        if not (file.endswith(".py") and name.isidentifier()):
            raise UsageError(f"Name a method of your own like mine.py:Mine, not '{given[:80]}'.")
        path = Path(file).resolve()
        source = path.read_text(encoding="utf-8-sig", errors="replace")
        return cls(name, str(path), source, entry, _imported(path))

    @property
    def kind(self) -> type[Method]:
        """The class, held to the paper's rules."""
        return _entered(self)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn any error into a `UsageError` that names the last line of the user's that ran."""
        try:
            yield
        except (DamagedRecordError, StaleCheckpointError):
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno or 0 for frame in frames if frame.filename == self.file]
            where = self.name
            if lines:
                text = linecache.getline(self.file, lines[-1]).strip()
                where = f"{Path(self.file).name}, line {lines[-1]} ({text})"
            kind = "" if isinstance(error, UsageError) else f"{type(error).__name__}: "
            raise UsageError(f"{where}: {kind}{error}") from error


@cache
def _entered(entrant: Entrant) -> type[Method]:
    users_class: Any = _load(entrant) if isinstance(entrant.source, str) else entrant.source
    chooser = methods.find(entrant.entry.chooser or Method)
    text = entrant.source if isinstance(entrant.source, str) else digests.of_callable(users_class)
    framework = users_class.framework
    if framework == Method.framework:
        framework = chooser.framework
    kept = ("settings_type", "revision", "observes_noise", "_resumable")
    attributes = {name: getattr(users_class, name) for name in kept} | {
        "__module__": Entered.__module__,
        "users_class": users_class,
        "entry": entrant.entry,
        "framework": framework,
        # A change anywhere in the files, or in the rules, makes its earlier trials stale.
        "_source": digest(
            text, entrant.imported, entrant.entry, digests.of_modules([chooser.__module__])
        ),
    }
    return type(entrant.name, (Entered,), attributes)


def _imported(file: Path) -> tuple[tuple[str, bytes], ...]:
    """Each module beside a file that it imports, directly or through another.

    A package counts with all of its modules.
    """
    folder = file.parent
    found = {}
    waiting = [file]
    while waiting:
        names = set()
        # A syntax error is reported, with its line, once the file is run.
        with suppress(SyntaxError, ValueError):
            for node in ast.walk(ast.parse(waiting.pop().read_bytes())):
                if isinstance(node, ast.Import):
                    names |= {alias.name for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and node.module:
                    names.add(node.module)
        for top in {name.partition(".")[0] for name in names} - {"reprolib"}:
            for path in [*folder.glob(f"{top}.py"), *folder.glob(f"{top}/**/[!.]*.py")]:
                if (name := path.relative_to(folder).as_posix()) not in found:
                    found[name] = path.read_bytes()
                    waiting.append(path)
    return tuple(sorted(found.items()))


def _folder_of_modules(entrant: Entrant) -> Path:
    """The file's own folder. A cluster's worker, which may lack it, gets a copy of the modules."""
    folder = Path(entrant.file).parent
    files = {folder / name: content for name, content in entrant.imported}
    if all(path.is_file() and path.read_bytes() == content for path, content in files.items()):
        return folder
    copy = Path(tempfile.mkdtemp(prefix="reprolib-"))
    atexit.register(shutil.rmtree, copy, ignore_errors=True)
    write_together({copy / name: content for name, content in entrant.imported})
    return copy


def _load(entrant: Entrant) -> type[Method]:
    module = ModuleType(f"entrant_{digest(entrant)}")
    module.__file__ = entrant.file
    sys.modules[module.__name__] = module
    # As in a script, the modules beside the file come first. This process may still hold them from
    # before an edit, or hold those of another file that have the same names.
    sys.path.insert(0, str(_folder_of_modules(entrant)))
    for name, _ in entrant.imported:
        sys.modules.pop(name.removesuffix(".py").removesuffix("/__init__").replace("/", "."), None)
    with entrant.blamed():
        exec(compile(str(entrant.source), entrant.file, "exec"), vars(module))
    classes = {k: v for k, v in vars(module).items() if inspect.isclass(v) and issubclass(v, Method)}
    classes.pop("Method", None)
    if entrant.name not in classes:
        raise unknown(f"subclass of Method in {Path(entrant.file).name}", entrant.name, classes)
    return classes[entrant.name]
