"""Find each subject's files, and read them in the atlas's order of regions."""

from brainmix._inputs.inspection import inspect_file
from brainmix._inputs.layout import is_symmetric, nearly_equal
from brainmix._inputs.participants import select_rows
from brainmix._inputs.partition import read_partition
from brainmix._inputs.plan import Plan, plan_inputs
from brainmix._inputs.subject import Reader, Subject
