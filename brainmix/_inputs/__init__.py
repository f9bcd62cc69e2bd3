"""Make a table of each input's scans, pair it with the participants, and read the scans."""

from brainmix._inputs.attributes import read_partition
from brainmix._inputs.cleaning import regions_present
from brainmix._inputs.conditions import Selection, same_values
from brainmix._inputs.keys import SESSION, joined_tables, matches
from brainmix._inputs.kinds import Profile, Unlike, settle_unit, unlike_scans
from brainmix._inputs.missing import (
    codes_among_measures,
    missing_marks,
    misspellings,
    suspected_codes,
    undeclared,
)
from brainmix._inputs.participants import read_table, read_tables
from brainmix._inputs.plan import Plan, plan_inputs
from brainmix._inputs.reading import Reading, loose_names
from brainmix._inputs.scan import Scan
from brainmix._inputs.scans import ScanTable, Source
from brainmix._inputs.subject import Reader, Row, Subject
from brainmix._inputs.templates import find_files, is_template
from brainmix._inputs.visits import are_among, key_columns, likely_people, people, row_labels
