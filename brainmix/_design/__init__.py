"""Turn the participants table into a design that can be tested, or say why it cannot be."""

from brainmix._design.blocks import people_codes
from brainmix._design.design import Design, make_design
from brainmix._design.formula import Formula, listed
from brainmix._design.independence import check_independence, check_stated_repeats
from brainmix._design.lengths import check_scan_lengths
from brainmix._design.terms import Term
from brainmix._design.values import is_motion, is_scan_length, is_site
