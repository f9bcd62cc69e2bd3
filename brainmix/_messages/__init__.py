"""What users are told: errors, warnings, the facts behind them, and how numbers are spelled."""

from brainmix._messages.errors import (
    BrainmixError,
    BrainmixWarning,
    cause_of,
    check_amount,
    check_choice,
    check_count,
    located,
    warn,
)
from brainmix._messages.facts import (
    Fact,
    Severity,
    about,
    detail,
    doubt,
    enforce,
    exclusion,
    gap,
    note,
    restore_fact,
    suspicion,
)
from brainmix._messages.text import (
    ALPHA,
    ANIMALS,
    count,
    exact_text,
    joined,
    listing,
    loose,
    number_text,
    p_number,
    p_text,
    shorten,
    typeset,
)
