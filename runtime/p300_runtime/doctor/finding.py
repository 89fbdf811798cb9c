from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """A warning leaves the speller usable; a failure does not."""

    check: str
    status: Literal["ok", "warning", "failure"]
    detail: str
    remedy: str = ""
