"""Put what lies beside the package into a wheel. An editable install needs none of it."""

import json
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Bundle(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":
            # Only the notebooks on record: any other in the folder is a user's own.
            record = Path(self.root, "data/reference/notebooks.json").read_text(encoding="utf-8")
            notebooks = [f"notebooks/{name}.ipynb" for name in json.loads(record)]
            sources = [
                path
                for folder in ("benchmarks", "website")
                for path in Path(self.root, folder).rglob("*.*")
                if "__pycache__" not in path.parts
            ]
            scripts = [path.relative_to(self.root).as_posix() for path in sources]
            texts = ("README.md", "CHANGELOG.md", "CITATION.cff", "CITATION.bib")
            for name in (*notebooks, *scripts, "data", "figures", "docs", *texts):
                build_data["force_include"][name] = f"reprolib/_bundle/{name}"
