"""Find each subject's files, and read them in the atlas's order of regions."""

from brainmix._inputs.conditions import Selection, same_values
from brainmix._inputs.inspection import inspect_file
from brainmix._inputs.missing import is_missing_mark, possible_code, refuse_codes, undeclared
from brainmix._inputs.participants import ID, ID_COLUMNS
from brainmix._inputs.partition import read_partition
from brainmix._inputs.plan import Plan, plan_inputs
from brainmix._inputs.subject import Reader, Subject
from brainmix._inputs.visits import is_visit_column, key_columns, likely_people, people
