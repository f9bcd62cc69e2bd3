"""What an array is: a matrix, time series, a list or line of edges, or many subjects."""

from brainmix._layout.axes import has_regions_in_rows, subject_axis
from brainmix._layout.evidence import is_symmetric, nearly_equal, time_axis
from brainmix._layout.recognise import KINDS, is_stack, one_subject, refuse_precision, unpacked
