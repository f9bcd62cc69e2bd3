"""Running the work: seeded batches on workers, within the memory and disk that are there."""

from brainmix._compute.parallel import (
    as_seed,
    batches,
    one_thread,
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
