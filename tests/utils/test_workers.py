"""joblib's workers: their order and their errors."""

import os
import threading
import time
from functools import partial

import pytest
from distributed import Client
from joblib import parallel_config
from threadpoolctl import threadpool_info, threadpool_limits

from brainmix._utils.compute import batches, run_batches
from tests.helpers import refuses


def test_threads_keep_the_order_and_run_only_a_little_ahead():
    begun = []

    def work(number):
        begun.append(number)
        time.sleep(0.002 * (number % 3))
        return number

    results = run_batches(
        lambda batch: partial(work, batch.start), batches(100, 1), "", 2, threads=True
    )
    for number, result in enumerate(results):
        assert result == number
        assert len(begun) <= number + 32


def test_an_error_gives_blas_its_threads_back():
    def work(number):
        time.sleep(0.1 * number)
        return 1 / number

    def blas():
        return [pool["num_threads"] for pool in threadpool_info()]

    with threadpool_limits(2):
        before = blas()
        with pytest.raises(ZeroDivisionError):
            list(
                run_batches(
                    lambda batch: partial(work, batch.start), batches(9, 1), "", 2, threads=True
                )
            )
        assert blas() == before


@pytest.mark.parametrize(("backend", "is_here"), [({}, True), ({"backend": "loky"}, False)])
def test_a_back_end_that_the_user_chose_goes_before_threads(backend, is_here):
    def where():
        return os.getpid(), threading.current_thread() is threading.main_thread()

    with parallel_config(n_jobs=2, **backend):
        found = list(run_batches(lambda _: where, batches(4, 1), "", None, threads=True))
    assert {(pid == os.getpid(), is_main) for pid, is_main in found} == {(is_here, not is_here)}


def test_a_local_worker_that_dies_gets_a_message():
    with refuses("worker process died"):
        list(run_batches(lambda _: partial(os._exit, 1), batches(4, 1), "Dying", 2))


@pytest.mark.parametrize(("n_pieces", "n_jobs"), [(1, None), (4, 1)])
def test_one_piece_or_one_job_is_sent_to_no_back_end(n_pieces, n_jobs):
    """Dask would take them too, and a worker that waits for its own pieces can deadlock."""
    free_port = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    client = Client(processes=False, dashboard_address=None, scheduler_kwargs=free_port)
    with client, parallel_config(backend="dask"):
        found = run_batches(lambda _: threading.get_ident, batches(n_pieces, 1), "", n_jobs)
        assert set(found) == {threading.get_ident()}
