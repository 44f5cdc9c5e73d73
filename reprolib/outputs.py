"""Writing under an output folder without destroying anything of the user's.

The folder keeps a list with the hash of each file that reprolib wrote there. Only a file that still
has such a hash is ever replaced or removed.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from reprolib.errors import UsageError
from reprolib.paths import write_together

_LIST = ".reprolib-files"


class Outputs:
    """An output folder. All paths are relative to it."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def check(self, paths: Iterable[Path]) -> None:
        """Raise a `UsageError` that names the file, if writing these would replace a user's."""
        listed = self._listed()
        foreign = []
        for path in paths:
            for folder in (self.root / path).parents:
                if os.path.lexists(folder) and not folder.is_dir():
                    raise UsageError(f"Cannot write {self.root / path}: a file is in the way.")
            if os.path.lexists(self.root / path) and not self._is_untouched(path, listed):
                foreign.append(path)
        if foreign:
            first, *rest = foreign
            why = "it has been edited" if first in listed else "reprolib has no record of writing it"
            message = f"{self.root / first} would be replaced, and {why}"
            if rest:
                places = " and ".join(sorted({str(self.root / path.parts[0]) for path in rest}))
                message += f", like {len(rest)} more in {places}. Move them"
            else:
                message += ". Move it"
            raise UsageError(f"{message}, or name another output folder.")

    def write(self, files: Mapping[Path, bytes], *, obsolete: Iterable[Path] = ()) -> None:
        """Write all of the files, or none if one is in the way. Then remove our `obsolete` ones."""
        self.check(files)
        listed = self._listed()
        # Record the new hashes before writing the files, and keep the old ones. Then a kill between
        # the two steps cannot make our file look like the user's.
        lines = [
            f"{code} {path.as_posix()}"
            for path, content in files.items()
            for code in _hashes(path, content) - listed.get(path, set())
        ]
        self.root.mkdir(parents=True, exist_ok=True)
        with (self.root / _LIST).open("ab") as file:
            # A line break goes before each line, in case the last one was torn by a kill.
            file.write("".join(f"\n{line}" for line in lines).encode())
        write_together({self.root / path: content for path, content in files.items()})
        for path in obsolete:
            if path not in files and self._is_untouched(path, listed):
                (self.root / path).unlink()

    def _listed(self) -> dict[Path, set[str]]:
        listed: dict[Path, set[str]] = {}
        if (file := self.root / _LIST).exists():
            for line in file.read_text(encoding="utf-8", errors="replace").splitlines():
                code, _, name = line.partition(" ")
                listed.setdefault(Path(name), set()).add(code)
        return listed

    def _is_untouched(self, path: Path, listed: Mapping[Path, set[str]]) -> bool:
        file = self.root / path
        if path not in listed or not file.is_file():
            return False
        return not listed[path].isdisjoint(_hashes(path, file.read_bytes()))


def _hashes(path: Path, content: bytes) -> set[str]:
    """A file is known by its bytes. A notebook is also known by the text of its cells.

    Jupyter writes other bytes whenever it saves, even if nothing was edited.
    """
    forms = [content]
    if path.suffix == ".ipynb":
        with suppress(ValueError, LookupError, TypeError):
            cells = json.loads(content)["cells"]
            forms.append(repr(["".join(cell["source"]) for cell in cells]).encode())
    return {hashlib.sha256(form).hexdigest()[:16] for form in forms}
