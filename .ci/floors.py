"""Prints constraints that hold each dependency, and those of the extras named, at its floor."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = [project["optional-dependencies"][name] for name in sys.argv[1:]]
for group in (project["dependencies"], *extras):
    for requirement in group:
        floor = re.match(r"([\w.-]+)>=([\w.]+)", requirement)
        if not floor:
            sys.exit(f"'{requirement}' has no floor: write it as NAME>=VERSION")
        print(f"{floor[1]}=={floor[2]}")
