"""The grammars of .mod files and of their macros."""

from pathlib import Path

GRAMMARS = Path(__file__).parent
