"""Tables in memory: numbers in cells, finding and typing columns, and building result tables."""

from brainmix._tables.building import (
    beside,
    blanked,
    numbered,
    padded,
    region_table,
    table,
    text,
    users_column,
)
from brainmix._tables.cells import (
    UNCOMPUTED,
    cell_text,
    check_computed,
    is_missing,
    is_number,
    is_plain,
    is_text,
    plain_numbers,
)
from brainmix._tables.columns import (
    ID,
    ID_COLUMNS,
    LEADING_ZERO,
    find_column,
    first_column,
    id_column,
    is_id_heading,
    is_person_column,
    is_visit_column,
    may_tell_scans_apart,
    person_column,
    plain_column,
    text_column,
    typed_column,
    without_case,
)
