"""Turn facts and results into sentences: notes, warnings, the finding and the methods."""

from brainmix._words.call import repeating_call
from brainmix._words.cautions import SUSPICIONS, unmatched_names
from brainmix._words.choice import carried_over, sensitivity, stability, variant_p, variant_title
from brainmix._words.contrasts import Contrast, contrasts_of, group_title, sized_title
from brainmix._words.finding import finding
from brainmix._words.methods import methods, why_left_out
from brainmix._words.pairs import SELECTED, effect_size_name, prominence
from brainmix._words.plain import PlainReplication, PlainResult, PlainTest, TableRows
from brainmix._words.sentences import notes, reasons, sentence, warnings
from brainmix._words.summary import (
    details,
    make_up,
    motion_summary,
    ranked_cautions,
    summary,
    why_k,
)
