"""Running the work: seeded batches on workers, within the memory and disk that are there."""

from brainmix._compute.parallel import (
    as_seed,
    batches,
    one_thread,
    progress,
    random_stream,
    run_batches,
    starting_workers,
)
from brainmix._compute.resources import (
    available_cores,
    available_memory,
    require_memory,
    require_scratch,
    require_writable,
    writing,
)
