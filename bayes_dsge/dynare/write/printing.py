"""Graphs as Dynare's expressions, and names as Dynare allows them."""

import re
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from bayes_dsge.dynare.vocabulary import COMPUTATIONAL_OPTIONS, KEYWORDS
from bayes_dsge.matlab.functions import FUNCTIONS
from bayes_dsge.matlab.parsing import words
from bayes_dsge.symbolic.expression import Expr, topological

_RESERVED = (
    KEYWORDS
    | COMPUTATIONAL_OPTIONS
    | set(FUNCTIONS)
    | words(
        """adl advanced aoa apband block bounds burnin bytecode calibration chain coeff coefficients
    colormap compiler conditional constants corr cubature cutoff datafile dates default deflator
    diagonal diff dirichlet discount doubling drop duration end eqtags equation equations exclusion
    expectation expression file filename first_obs flip foreband freq function generic gmm growth
    hessian horizon hybrid incidence inf infile init instruments interactive interval invars jscale
    kitagawa lag laplace last_obs lik_init linear lmmcp logdata loglinear markowitz maxit mean
    median mfs mode mode_file montecarlo monthly morris name nan nargs ncsk nlags nobs nocheck nsam
    nstates init_state time_shift fixed_point log_deflator log_growth_factor planner_discount q_diag
    initial_year final_year prior_variance spectral_density var_expectation pac_expectation
    nstd optimal options order outfile outvars overwrite period ppost pprior prefilter presample
    prior_mean prior_mode priors qoq quarterly realtime redform regime regimes replic restriction
    restrictions rmse scales seed series shape shift smm smooth specification stab static std stderr
    stdev steady_state steadystate stratified structural subsamples surprise systematic targets tolf
    tolx truncate type unconditional unscented values variable variance variances verbatim verbose
    vintage vlist weibull yoy"""
    )
)
"""Dynare's own words, in any case."""
_MATLAB = words(
    """break case catch classdef continue do else elseif for global if otherwise parfor persistent
    return spmd switch try until while M_ oo_ options_ zeros ones eye cell struct size length disp
    find true false save exist tic toc"""
)
"""A parameter becomes a MATLAB variable, and these names would break Dynare's own script."""

_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_INFIX = {
    "add": (" + ", _SUM),
    "sub": (" - ", _SUM),
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "lt": (" < ", _COMPARISON),
    "le": (" <= ", _COMPARISON),
    "eq": (" == ", _COMPARISON),
}
_SHARED_LENGTH = 40
_LONGEST = 600


class Names:
    """Gives each name a spelling that Dynare accepts, and makes up new ones."""

    def __init__(self, names: Iterable[str]) -> None:
        wanted = list(dict.fromkeys(names))
        self._taken = {name for name in wanted if _is_allowed(name)}
        self.renamed = {name: self.fresh(name) for name in wanted if name not in self._taken}

    def __getitem__(self, name: str) -> str:
        return self.renamed.get(name, name)

    def fresh(self, wish: str) -> str:
        name = re.sub(r"\W", "_", wish, flags=re.ASCII)
        name = name if re.match("[A-Za-z]", name) else f"v{name}"
        while name in self._taken or not _is_allowed(name):
            name += "_"
        self._taken.add(name)
        return name

    def prefix(self, wish: str) -> str:
        """A prefix for numbered temporaries, which clashes with no other name."""
        while any(re.match(rf"{wish}\d", name) for name in self._taken):
            wish += "_"
        return wish


def _is_allowed(name: str) -> bool:
    plain = re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)
    return bool(plain) and name.lower() not in _RESERVED and name not in _MATLAB


class Term(NamedTuple):
    text: str
    binding: int = _ATOM

    def within(self, least: int) -> str:
        return self.text if self.binding >= least else f"({self.text})"


class Printer:
    """Prints graphs one after another. A long part that is used twice becomes a temporary.

    Args:
        graphs: All that will be printed, to see what they share.
        leaf: A leaf's text.
        define: Takes a temporary's text, records its definition and returns its name.
    """

    def __init__(
        self, graphs: Sequence[Expr], leaf: Callable[[Any], str], define: Callable[[str], str]
    ) -> None:
        self._leaf, self._define = leaf, define
        self._uses = Counter(arg for node in topological(graphs) for arg in set(node.args))
        self._uses.update(graphs)
        self.terms: dict[Expr, Term] = {}

    def text(self, root: Expr) -> str:
        waiting = [root]
        while waiting:
            if missing := [arg for arg in waiting[-1].args if arg not in self.terms]:
                waiting += reversed(missing)
                continue
            if (node := waiting.pop()) in self.terms:
                continue
            term = self._term(node)
            longest = _SHARED_LENGTH if self._uses[node] > 1 else _LONGEST
            if len(term.text) > longest and node.args and node is not root:
                term = Term(self._define(term.text))
            self.terms[node] = term
        return self.terms[root].text

    def name(self, node: Expr, name: str) -> None:
        """From now on a node is printed as the name that holds its value."""
        if node.args:
            self.terms[node] = Term(name)

    def _term(self, node: Expr) -> Term:
        op, terms = node.op, [self.terms[arg] for arg in node.args]
        if op == "leaf":
            return Term(self._leaf(node.value))
        if op == "const":
            return Term(number(node.value), _SUM if node.value < 0 else _ATOM)
        a, b = terms[0], terms[-1]
        if op == "sub" and node.args[0].equals(0):
            return Term(f"-{b.within(_PRODUCT)}", _SUM)
        if op == "mul" and node.args[0] is node.args[1]:
            return Term(f"{a.within(_ATOM)}^2", _POWER)
        if op == "pow":
            return Term(f"{a.within(_ATOM)}^{b.within(_ATOM)}", _POWER)
        if op in _INFIX:
            sign, binding = _INFIX[op]
            return Term(f"{a.within(max(binding, _SUM))}{sign}{b.within(binding + 1)}", binding)
        if op == "keep":
            test = a.text if a.binding == _COMPARISON else f"{a.within(_SUM)} != 0"
            return Term(f"({test})*{b.within(_POWER)}", _PRODUCT)
        if op == "tanh":  # Dynare 5 has neither this nor erfc.
            return Term(f"1 - 2/(exp(2*{a.within(_POWER)}) + 1)", _SUM)
        if op == "erfc":
            return Term(f"2*normcdf(-sqrt(2)*{a.within(_POWER)})", _PRODUCT)
        return Term(f"{op}({', '.join(term.text for term in terms)})")


def number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def quoted(text: str) -> str:
    return "'" + " ".join(re.sub(r"['\"@]|/\*", " ", text).split()) + "'"


def wrapped(statement: str) -> str:
    """A statement over lines of moderate length. It breaks only where it has a space."""
    return textwrap.fill(
        statement, 100, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


def block(heading: str, lines: Iterable[str]) -> list[str]:
    """A block with its `end`, or nothing if it has no lines."""
    body = [line if line.startswith(("@#", "//", "[")) else wrapped(line) for line in lines]
    return [f"{heading};", *body, "end;", ""] if body else []


def declaration(keyword: str, names: Sequence[str], labels: Mapping[str, str]) -> list[str]:
    if not any(name in labels for name in names):
        return [wrapped(f"{keyword} {' '.join(names)};"), ""] if names else []
    described = [f"{n} (long_name={quoted(labels[n])})" if n in labels else n for n in names]
    return [keyword, *(f"    {entry}" for entry in described[:-1]), f"    {described[-1]};", ""]
