"""Prints pip constraints that hold each dependency of the product at the lowest version that it allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["train"], *extras["cluster"]):
    if bound := re.match(r"([\w-]+)[>=]=([\d.]+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
