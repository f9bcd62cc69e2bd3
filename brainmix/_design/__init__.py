"""From a table of participants to a design that can be tested, or to the reason why not."""

from brainmix._design.blocks import paired_by_strata, people_codes
from brainmix._design.confounds import SITE, confound_warnings
from brainmix._design.design import Design, make_design
from brainmix._design.formula import Formula
