"""`LabelledArray`: an array with the row and column names that its file gave it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from brainmix._utils.edges import Unit
from brainmix._utils.messages import BrainmixError, Message
from brainmix._utils.tables import cell_text
from brainmix.io._files import check_size

Names = tuple[str, ...]

READABLE = (
    "brainmix reads matrices, time series, edge lists and tables of edges from delimited text, "
    ".xlsx, .npy, .npz, .mat, HDF5, GraphML, NIfTI, GIFTI and CIFTI. Save it as one of these; "
    "--kind declares its layout."
)


@dataclass(frozen=True, slots=True, eq=False)
class LabelledArray:
    """Numbers as stored, and whatever the file says about them.

    ``values`` is the array, and ``format`` names the file's format. ``rows`` and ``columns`` are
    tuples of names, or None where the file has none. All else may change.
    """

    values: np.ndarray
    format: str = "array"
    rows: Names | None = None
    columns: Names | None = None
    kind: str | None = None  # such as "matrix", "maps" or "timeseries" by rows, where it is known
    subject_axis: int | None = None
    scans: pd.DataFrame | None = None  # of a stack: a row of text for each, such as id and visit
    notes: tuple[Message, ...] = ()
    unit: Unit | None = None  # where the format settles it
    texts: tuple[tuple[str, Names], ...] = ()  # a table's columns of text, with their headings
    chosen: str | None = None  # the column that FILE::KEY asks for
    centres: np.ndarray | None = None  # regions x 3, in millimetres

    def named(self, regions: Sequence[str] | None) -> Self:
        """Return the array with these region names on each axis that has as many entries."""
        if regions is None:
            return self
        if self.values.ndim != 2 or self.kind == "timeseries":
            return replace(self, columns=tuple(regions))
        rows, columns = (tuple(regions) if n == len(regions) else None for n in self.values.shape)
        return replace(self, rows=rows, columns=columns)

    def transposed(self) -> Self:
        return replace(self, values=self.values.T, rows=self.columns, columns=self.rows, texts=())

    def without(self, rows: Sequence[int] = (), columns: Sequence[int] = ()) -> Self:
        """Return the array without the rows and columns at these positions, or their names."""

        def remaining(names: Names, positions: Sequence[int]) -> Names:
            return tuple(np.delete(np.array(names, dtype=object), list(positions)))

        if not len(rows) and not len(columns):
            return self
        kept_rows = np.delete(self.values, list(rows), axis=0)
        return replace(
            self,
            values=np.delete(kept_rows, list(columns), axis=1),
            rows=self.rows and remaining(self.rows, rows),
            columns=self.columns and remaining(self.columns, columns),
            texts=tuple((name, remaining(cells, rows)) for name, cells in self.texts),
        )

    def with_labels(self, columns: Sequence[int]) -> Self:
        """Return the array with some columns moved to `texts`, as ids and ages beside edges are."""
        headings = self.columns or [""] * self.values.shape[1]
        texts = [(headings[j], tuple(map(cell_text, self.values[:, j]))) for j in columns]
        return replace(self.without(columns=columns), texts=(*self.texts, *texts))

    def subject(self, axis: int, position: int) -> "LabelledArray":
        """Return one subject of a stack, as a view."""
        values = self.values[(slice(None),) * axis + (position,)]
        one = replace(self, values=values, rows=None, columns=None, subject_axis=None, scans=None)
        return one.named(self.columns)

    def noting(self, *notes: Message) -> Self:
        """Return the array with further notes."""
        return replace(self, notes=(*self.notes, *notes))


def real_array(values: Any) -> np.ndarray:
    """Return a dense array of real numbers without axes of length 1, copied only if need be."""
    if sparse.issparse(values):
        check_size(values.shape)
        values = values.toarray()
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asanyarray(values)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise BrainmixError(f"it is not a rectangular array of numbers ({error}).") from error
    if array.dtype.kind not in "biuf":
        found = "complex numbers" if array.dtype.kind == "c" else "text or records"
        raise BrainmixError(f"it holds {found}, where real numbers are needed.")
    if array.dtype.kind == "b":
        array = array.view(np.uint8)
    return (np.asarray(array) if isinstance(array, np.matrix) else array).squeeze()


def shape_text(shape: Sequence[int]) -> str:
    """Return a shape as messages spell it, such as "68 x 68"."""
    return " x ".join(map(str, shape)) or "1"
