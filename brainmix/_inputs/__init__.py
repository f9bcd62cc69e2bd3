"""Find each subject's files, and read them in the atlas's order of regions."""

from brainmix._inputs.attributes import read_partition
from brainmix._inputs.conditions import Selection, same_values
from brainmix._inputs.connectome import Connectome
from brainmix._inputs.inspection import inspect_file
from brainmix._inputs.keys import SESSION, joined_tables, matches
from brainmix._inputs.missing import (
    codes_among_measures,
    missing_marks,
    suspected_codes,
    undeclared,
)
from brainmix._inputs.participants import ID, ID_COLUMNS, misspellings, read_table
from brainmix._inputs.plan import Plan, plan_inputs
from brainmix._inputs.reading import loose_names
from brainmix._inputs.scans import read_tables
from brainmix._inputs.sources import FilesByRow, Runs
from brainmix._inputs.subject import Reader
from brainmix._inputs.visits import (
    PERSON_COLUMNS,
    are_among,
    is_person_column,
    key_columns,
    likely_people,
    people,
    row_labels,
)
