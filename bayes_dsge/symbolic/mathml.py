"""Equations in MathML, which a browser typesets with no script and no network."""

import html
from collections.abc import Mapping
from html.entities import name2codepoint
from typing import Any, NamedTuple

from bayes_dsge.symbolic.expression import Expr, topological

_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_RELATIONS = {"lt": "&lt;", "le": "&le;", "eq": "="}
_GREEK = range(0x391, 0x3CA)
_LONGEST = 30_000  # Characters. Written out in full, a graph can grow exponentially.


class _Term(NamedTuple):
    markup: str
    binding: int = _ATOM

    def within(self, least: int) -> str:
        """As one element, in brackets if it binds less tightly."""
        inner = self.markup if self.binding >= least else f"<mo>(</mo>{self.markup}<mo>)</mo>"
        return f"<mrow>{inner}</mrow>"

    @property
    def bare(self) -> str:
        return self.within(_COMPARISON)


def equations_table(residuals: Mapping[str, Expr]) -> str:
    """An HTML table of names and equations."""
    cell = '<td style="text-align: left">'
    rows = [
        f"<tr>{cell}{html.escape(name)}</td>{cell}{equation(residual)}</td></tr>"
        for name, residual in residuals.items()
    ]
    return "<table>\n" + "\n".join(rows) + "\n</table>"


def equation(residual: Expr) -> str:
    """`a - b - c` is shown as `a = b + c`."""
    terms: dict[Expr, _Term] = {}
    left, right = residual, None
    while left.op == "sub" and not left.args[0].equals(0):
        left, moved = left.args
        right = moved if right is None else Expr("add", (moved, right))
    right = right or Expr("const", value=0.0)
    for node in topological([left, right]):
        if node.op == "call":
            return "<i>It holds a loop or a special function.</i>"
        terms[node] = _term(node, [terms[arg] for arg in node.args])
        if len(terms[node].markup) > _LONGEST:
            return "<i>It is too long to show.</i>"
    return f'<math displaystyle="true">{terms[left].bare}<mo>=</mo>{terms[right].bare}</math>'


def _term(node: Expr, args: list[_Term]) -> _Term:
    if node.op == "leaf":
        return _Term(_leaf(*node.value))
    if node.op == "const":
        number = f"<mn>{abs(node.value):.6g}</mn>"
        return _Term(f"<mo>&minus;</mo>{number}", _SUM) if node.value < 0 else _Term(number)
    a, b = args[0], args[-1]
    if node.op == "add":
        plus = "" if b.markup.startswith("<mo>&minus;") else "<mo>+</mo>"
        return _Term(f"{_summand(a)}{plus}{_summand(b)}", _SUM)
    if node.op == "sub":
        first = "" if node.args[0].equals(0) else _summand(a)
        return _Term(f"{first}<mo>&minus;</mo>{b.within(_PRODUCT)}", _SUM)
    if node.op == "mul" and node.args[0] is node.args[1]:
        return _Term(f"<msup>{a.within(_ATOM)}<mn>2</mn></msup>", _POWER)
    if node.op in ("mul", "keep"):  # A condition is zero or one.
        return _Term(f"{a.within(_PRODUCT)}<mo>&middot;</mo>{b.within(_PRODUCT)}", _PRODUCT)
    if node.op == "div":
        return _Term(f"<mfrac>{a.bare}{b.bare}</mfrac>", _POWER)
    if node.op == "pow":
        return _Term(f"<msup>{a.within(_ATOM)}{b.bare}</msup>", _POWER)
    if node.op == "sqrt":
        return _Term(f"<msqrt>{a.bare}</msqrt>", _POWER)
    if node.op in _RELATIONS:
        relation = f"{a.within(_SUM)}<mo>{_RELATIONS[node.op]}</mo>{b.within(_SUM)}"
        return _Term(relation, _COMPARISON)
    inner = _Term("<mo>,</mo>".join(arg.bare for arg in args), _COMPARISON)
    return _Term(f"<mi>{node.op}</mi>{inner.within(_ATOM)}", _POWER)


def _summand(term: _Term) -> str:
    return term.markup if term.binding >= _SUM else term.within(_SUM)


def _leaf(kind: str, name: str, lead: Any = None) -> str:
    """What follows an underscore is a subscript, as is the date. A steady state has a bar."""
    stem, *parts = name.split("_") if all(name.split("_")) else [name]
    base, below = _symbol(stem), [_symbol(part) for part in parts]
    if kind == "steady":
        base = f'<mover accent="true">{base}<mo>&macr;</mo></mover>'
    if lead is not None:
        shift = f"<mo>{'+' if lead > 0 else '&minus;'}</mo><mn>{abs(lead)}</mn>" if lead else ""
        below.append(f"<mi>t</mi>{shift}")
    return f"<msub>{base}<mrow>{'<mo>,</mo>'.join(below)}</mrow></msub>" if below else base


def _symbol(name: str) -> str:
    code = name2codepoint.get(name.replace("amda", "ambda"), 0)  # `lambda` is taken in Python.
    return f"<mi>{chr(code) if code in _GREEK else html.escape(name)}</mi>"
