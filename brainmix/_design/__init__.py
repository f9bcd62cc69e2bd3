"""From a table of participants to a design that can be tested, or to the reason why not."""

from brainmix._design.confounds import confound_doubts
from brainmix._design.design import Columns, Design, make_design
