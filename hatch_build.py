"""Compiles the native kernel into the wheel. With no compiler, the package installs without it."""

import runpy
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class NativeKernel(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # The package itself cannot be imported yet, for want of its dependencies.
        build = runpy.run_path(f"{self.root}/bayes_dsge/native/build.py")["build"]
        try:
            libraries: list[Path] = build()
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The native kernel was not built, so JAX stands in: {error}")
            return
        build_data["artifacts"] += [f"/bayes_dsge/native/lib/{path.name}" for path in libraries]
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data |= {"pure_python": False, "tag": f"py3-none-{platform}"}  # It uses no Python.
