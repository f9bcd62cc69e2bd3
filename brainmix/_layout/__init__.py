"""Recognise an array's layout: a matrix, time series, edges, or many subjects."""

from brainmix._layout.axes import has_regions_in_rows, subject_axis
from brainmix._layout.declared import FIRST_NODES, KINDS, Declared
from brainmix._layout.evidence import (
    is_symmetric,
    mirrors_itself,
    nearly_equal,
    scrubbed,
    time_axis,
)
from brainmix._layout.recognise import is_stack, one_subject, refuse_precision, unpacked
from brainmix._layout.tables import MEASURE_COLUMNS, lists_regions, scan_codes
