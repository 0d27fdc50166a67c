"""Priors that are stated one by one, as in `rho.prior(shape=beta, mean=0.5, stdev=0.2);`."""

import math
import re
from typing import Any

from bayes_dsge._base.errors import suggestion
from bayes_dsge.dynare.read.estimated import FAMILIES, Estimated, EstimatedParameters
from bayes_dsge.dynare.read.syntax import Statement
from bayes_dsge.matlab.source import Refusal

_STATEMENT = re.compile(
    r"(?:(std|corr)\s*\(([\w\s,]+)\)|(\w+))\s*\.\s*(prior|options)\s*\((.*)\)\s*", re.DOTALL
)
_OPTION = re.compile(r"(\w+)\s*=\s*(.*?)\s*(?:,(?=\s*\w+\s*=)|\Z)", re.DOTALL)
_FIELDS = {
    **{"mean": ["mean"], "stdev": ["sd"], "variance": ["sd"], "shift": ["third"]},
    **{"domain": ["third", "fourth"], "truncate": ["lower", "upper"], "bounds": ["lower", "upper"]},
    **{"init": ["initial"], "jscale": ["scale"]},
}


class PriorStatements:
    """They count only in a file with no `estimated_params`, which is all that Dynare reads."""

    def __init__(self, estimated: EstimatedParameters, items: list[Any]) -> None:
        self._estimated = estimated
        self._overruled = any(item.keyword == "estimated_params" for item in items)
        self._warned = False

    def read(self, statement: Statement) -> None:
        if not self._overruled:
            try:
                self._read(statement)
            except Refusal as refusal:
                reason = str(refusal).partition(": ")[2]
                self._estimated.objections.append((statement.place, reason))
        elif not self._warned:
            statement.place.warn("As in Dynare, `estimated_params` overrules `.prior(...)`.")
            self._warned = True

    def _read(self, statement: Statement) -> None:
        if not (parts := _STATEMENT.fullmatch(statement.code)):
            raise statement.place.refusal(
                "Joint priors, copied priors and subsamples are not supported."
            )
        kind = {"std": ["stderr"], "corr": ["corr"], None: []}[parts[1]]
        names = (parts[2] or parts[3]).replace(",", " ").split()
        named = self._estimated.row((*kind, *names), statement)
        row = self._estimated.rows.setdefault(named.subject, named)
        options = {key.lower(): text for key, text in _OPTION.findall(parts[5])}
        if parts[4] == "prior":
            shapes = {name.removesuffix("_pdf"): family for name, family in FAMILIES.items()}
            if (shape := options.pop("shape", "").lower()) not in shapes:
                hint = suggestion(shape, shapes)
                raise statement.place.refusal(f"There is no prior shape '{shape}'. {hint}")
            row.family, row.place = shapes[shape], statement.place
        for key, text in options.items():
            self._fill(row, key, text, statement)

    def _fill(self, row: Estimated, key: str, text: str, line: Statement) -> None:
        if key not in _FIELDS:
            raise line.place.refusal(f"`{key}` is not supported. Give `mean` and `stdev`.")
        entries = text.strip("[]").replace(",", " ").split() if text[:1] == "[" else [text]
        if len(entries) != len(_FIELDS[key]):
            raise line.place.refusal(f"`{key}` takes {len(_FIELDS[key])} values.")
        formulas = [Statement("", e, line.offset, line.source).parse("formula") for e in entries]
        self._estimated.fill(row, tuple(_FIELDS[key]), formulas, line)
        if key == "variance" and isinstance(variance := row.numbers.get("sd"), float):
            row.numbers["sd"] = math.copysign(math.sqrt(abs(variance)), variance)
