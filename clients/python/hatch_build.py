"""This module is the build hook that adds the shared `skillmix` package to the client's."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class SharedPackage(BuildHookInterface):
    """This finds the shared package: inside this folder in a source distribution, and outside it in a checkout."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """Add the shared package to what is built."""
        package = Path(self.root, "skillmix")
        if not package.is_dir():
            package = Path(self.root).parents[1] / "skillmix"
        build_data["force_include"][str(package)] = "skillmix"
