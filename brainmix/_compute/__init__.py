"""Running the work: seeded batches on workers, within the memory and disk that are there."""

from brainmix._compute.parallel import (
    as_seed,
    batches,
    random_stream,
    run_batches,
)
from brainmix._compute.resources import (
    available_cores,
    available_memory,
    require_memory,
    require_scratch,
    require_writable,
    temporary_folder,
    writing,
)
from brainmix._compute.workers import allow_forks, beside, one_thread, uses_threads
