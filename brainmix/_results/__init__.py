"""The result classes, what figures and the report read of them, and saving and loading them."""

from brainmix._results.agreement import Agreement
from brainmix._results.classes import Association, Clustering, Comparison, Replication, Tested
from brainmix._results.result import Result
from brainmix._results.views import subject_values
