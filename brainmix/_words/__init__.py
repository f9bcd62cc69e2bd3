"""Records to sentences: notes, warnings, the finding and the methods."""

from brainmix._words.cautions import unmatched_names
from brainmix._words.sentences import notes, reasons, sentence, warnings
