"""How a result shows in a notebook."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from ckmrfast.report.findings import Headline


class Tabular:
    """A result that a notebook shows as its report's answers, its warnings and the start of `to_frame`."""

    if TYPE_CHECKING:

        def to_frame(self) -> pd.DataFrame: ...

    def _headlines(self) -> Sequence[Headline]:
        return ()

    def _table(self) -> pd.DataFrame:
        return self.to_frame()

    def _repr_html_(self) -> str:
        from ckmrfast.report.page import render_cell

        return render_cell(self._headlines(), getattr(self, "warnings", ()), self._table())
