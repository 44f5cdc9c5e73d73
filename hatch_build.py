"""Put notebooks, data, figures and docs inside a wheel. An editable install reads the checkout."""

from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Bundle(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":
            for name in ("notebooks", "data", "figures", "docs", "README.md"):
                build_data["force_include"][name] = f"reprolib/_bundle/{name}"
