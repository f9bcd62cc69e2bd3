"""Send joblib's work to a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from joblib import parallel_config

from brainmix._messages import BrainmixError

_WAIT_SECONDS = 3600  # workers may sit in a batch queue


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise BrainmixError("--scheduler needs Dask: install the extra brainmix[dask].") from None
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise BrainmixError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client, parallel_config(backend="dask", wait_for_workers_timeout=_WAIT_SECONDS):
        try:
            yield
        except KilledWorker:
            raise BrainmixError(
                "Several workers in a row died on one piece of work. Give them more memory."
            ) from None
