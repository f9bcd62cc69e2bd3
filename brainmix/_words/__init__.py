"""Turn facts and results into sentences: notes, warnings, the finding and the methods."""

from brainmix._utils.contrasts import Contrast, contrasts_of, group_title, sized_title
from brainmix._words.choice import CARRIED_OVER, variant_p, variant_title
from brainmix._words.methods import why_left_out
from brainmix._words.pairs import SELECTED, effect_size_name, prominence
from brainmix._words.plain import PlainReplication, PlainResult, PlainTest, TableRows
from brainmix._words.sentences import itemised, notes, reasons, sentence, warnings
from brainmix._words.summary import make_up
from brainmix._words.text import ResultText
