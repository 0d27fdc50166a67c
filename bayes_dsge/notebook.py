"""How objects show themselves in a notebook."""

import html
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def titled_table(title: str, table: "pd.DataFrame | None", *notes: str) -> str:
    """HTML in which a user's names stay text."""
    lines = [f"<p><b>{html.escape(title)}</b></p>", *(f"<p>{html.escape(n)}</p>" for n in notes)]
    if table is not None:
        lines.append(table.to_html(na_rep="", float_format="{:.4g}".format, max_rows=200))
    return "\n".join(lines)
