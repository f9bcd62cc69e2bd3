"""Work out what an input is: how its files pack their scans, and the layout that those share."""

from brainmix._layout.declared import KINDS, Declared
from brainmix._layout.evidence import is_symmetric, nearly_equal, scrubbed
from brainmix._layout.labels import MEASURE_COLUMNS, scan_codes
from brainmix._layout.layout import Layout, settle_layout
from brainmix._layout.packing import split_scans
