"""How objects show themselves in a notebook."""

import html
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def titled_table(title: str, table: "pd.DataFrame | None", *notes: str) -> str:
    """HTML in which a user's names stay text."""
    lines = [f"<p><b>{html.escape(title)}</b></p>", *(f"<p>{html.escape(n)}</p>" for n in notes)]
    if table is not None:
        lines.append(table.to_html(na_rep="", float_format="{:.4g}".format, max_rows=200))
    return "\n".join(lines)


class ProgressCell:
    """A progress bar in a cell's output, which any thread may redraw."""

    def __init__(self) -> None:
        self._handle: Any = None

    def show(self, text: str, share: float | None = None) -> None:
        from IPython.display import display

        value = "" if share is None else f' value="{share:.3f}"'
        content = {"text/html": f"<progress{value}></progress> {html.escape(text)}"}
        if self._handle:
            self._handle.update(content, raw=True)
        else:
            self._handle = display(content, raw=True, display_id=True)

    def clear(self) -> None:
        if self._handle:
            self._handle.update({"text/html": ""}, raw=True)
        self._handle = None
