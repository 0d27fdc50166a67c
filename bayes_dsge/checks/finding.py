"""What a check reports."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """One mistake. An error stops an estimation, and a warning does not."""

    level: Literal["error", "warning"]
    code: str
    """The kind of mistake, for scripts."""
    names: tuple[str, ...]
    """The parameters or series concerned, where the check can list them."""
    message: str
    """The cause, then the usual remedy."""

    def __str__(self) -> str:
        return f"{self.level}: {self.message}"
