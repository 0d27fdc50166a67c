"""What distinguishes the thesis's six models."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Variant:
    """Which features are present. An absent tax, or absent spending, is zero."""

    fiscal: bool
    rule_of_thumb: bool
    shadow: bool

    @property
    def sectors(self) -> str:
        """The sectors' suffixes."""
        return "ou" if self.shadow else "o"

    def instrument(self, source: Any, name: str, sector: str = "o") -> Any:
        """A fiscal variable or parameter as a sector meets it: the shadow sector escapes all."""
        return source[name] if self.fiscal and sector == "o" else 0.0
