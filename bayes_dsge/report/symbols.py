"""TeX names from a user's file, as far as they are plain mathematics that cannot run anything."""

import re
from collections.abc import Iterable
from functools import cache

from matplotlib.mathtext import MathTextParser

from bayes_dsge.model.definition import Model
from bayes_dsge.report.latex import GREEK

_COMMANDS = {
    *GREEK.split(),
    *("varepsilon", "vartheta", "varrho", "varsigma", "varphi", "varpi", "ell", "imath", "jmath"),
    *("hat", "widehat", "bar", "overline", "tilde", "widetilde", "dot", "breve", "frac", "sqrt"),
    *("log", "ln", "exp", "ast", "star", "prime", "cdot", "times", "infty", "partial", "left"),
    *("right", "mathrm", "mathit", "mathbf", "mathcal"),
}
_TOKEN = re.compile(r"\\([A-Za-z]+)|\\[_,;]|[A-Za-z0-9 _^{}()\[\],.+\-=/*|']")


class Symbol(str):
    """A name, and the `tex` that stands for it in a figure's panel or in a LaTeX table."""

    tex: str


def symbols_of(model: Model, names: Iterable[str]) -> dict[str, Symbol]:
    """Of those that have one. A shock's standard deviation is a sigma with the shock's below it."""
    found = {}
    for name in names:
        tex, owner = model.tex_names.get(name), name.removeprefix("stderr_")
        if tex is None and owner in model.tex_names:
            tex = rf"\sigma_{{{model.tex_names[owner]}}}"
        if tex and _is_safe(tex):
            found[name] = Symbol(name)
            found[name].tex = f"${tex}$"
    return found


@cache  # Every command of a file asks again, and parsing is slow.
def _is_safe(tex: str) -> bool:
    tokens = list(_TOKEN.finditer(tex))
    whole = sum(len(token[0]) for token in tokens) == len(tex) < 200 and "^^" not in tex
    if not whole or any(token[1] not in (None, *_COMMANDS) for token in tokens):
        return False
    try:
        MathTextParser("path").parse(f"${tex}$")
    except ValueError:
        return False
    return True
