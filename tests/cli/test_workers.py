"""Threads, forks and joblib's workers: their order, their errors, and that none is left behind."""

import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import psutil
import pytest
from joblib import parallel_config
from threadpoolctl import threadpool_info, threadpool_limits

from brainmix._compute import batches, run_batches
from brainmix._report import figures
from tests.helpers import brain, clustered, refuses

FORKING = """
import os, resource, signal, threading, time
from brainmix import BrainmixError
from brainmix._compute import allow_forks, batches, beside, run_batches
from joblib import parallel_config

def run(work, n_jobs=2):
    return list(run_batches(lambda piece: lambda: work(piece.start), batches(20, 1), "", n_jobs))

def run_beside(work, meanwhile=int, n_jobs=2):
    with parallel_config(n_jobs=n_jobs), beside(work) as result:
        meanwhile()
        return result()

def refuse(number):
    time.sleep(600 * number)
    raise BrainmixError("the first cannot be read")

def die_in_sending(number):
    if number == 0:
        return time.sleep(1)
    if number == 1:
        threading.Timer(0.3, os._exit, [1]).start()
    return bytes(10**6)

def wait(number):
    os.write(1, b"begun\\n")
    time.sleep(600)

def ctrl_c():
    signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
allow_forks()
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="workers are forks only there")


def forking(code):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", FORKING + code], **pipes)


def test_threads_keep_the_order_and_run_only_a_little_ahead():
    begun = []

    def work(number):
        begun.append(number)
        time.sleep(0.002 * (number % 3))
        return number

    results = run_batches(lambda own: partial(work, own.start), batches(40, 1), "", 2, threads=True)
    for number, result in enumerate(results):
        assert result == number
        assert len(begun) <= number + 8


def test_an_error_ends_the_threads_and_gives_blas_its_own_back():
    def work(number):
        time.sleep(0.1 * number)
        return 1 / number

    def blas():
        return [pool["num_threads"] for pool in threadpool_info()]

    with threadpool_limits(2):
        before = blas(), set(threading.enumerate())
        with pytest.raises(ZeroDivisionError):
            list(
                run_batches(
                    lambda own: partial(work, own.start), batches(9, 1), "", 2, threads=True
                )
            )
        assert blas() == before[0]
        assert set(threading.enumerate()) <= before[1]


@pytest.mark.parametrize(("backend", "is_here"), [({}, True), ({"backend": "loky"}, False)])
def test_a_back_end_that_the_user_chose_goes_before_threads(backend, is_here):
    def where():
        return os.getpid(), threading.current_thread() is threading.main_thread()

    with parallel_config(n_jobs=2, **backend):
        found = list(run_batches(lambda _: where, batches(4, 1), "", None, threads=True))
    assert {(pid == os.getpid(), is_main) for pid, is_main in found} == {(is_here, not is_here)}


def test_figures_are_drawn_in_turn_under_a_back_end_of_threads(monkeypatch):
    monkeypatch.setattr(figures, "_draw", lambda *_: threading.current_thread())
    result = clustered(brain()[0])
    with parallel_config("threading", n_jobs=2):
        drawn = figures.draw_figures(result, for_page=True, for_print=None)
    assert set(drawn.values()) == {threading.current_thread()}


def test_a_local_worker_that_dies_gets_a_message():
    with refuses("worker process died"):
        list(run_batches(lambda _: partial(os._exit, 1), batches(4, 1), "Dying", 2))


@on_linux
@pytest.mark.parametrize(
    ("code", "last_line"),
    [
        # A generator cannot be pickled, so only a fork can have it.
        ("own = (n for n in ()); print(run(lambda n: own and n) == list(range(20)))", "True"),
        ("run(os._exit)", "A worker process died"),
        ("run(die_in_sending)", "A worker process died"),
        ("run(refuse)", "the first cannot be read"),
        ("list(run_batches(lambda _: refuse(0), batches(4, 1), '', 2))", "cannot be read"),
        ("resource.setrlimit(resource.RLIMIT_NOFILE, (20, 20)); run(str, 20)", "many open files"),
        ("os.register_at_fork(after_in_parent=ctrl_c); run(time.sleep, 4)", "KeyboardInterrupt"),
        ("print(run_beside(os.getpid, n_jobs=1) == os.getpid() != run_beside(os.getpid))", "True"),
        ("run_beside(lambda: os._exit(1), lambda: run(str))", "A worker process died"),
        ("run_beside(lambda: refuse(0))", "the first cannot be read"),
        ("run_beside(lambda: refuse(1), ctrl_c)", "KeyboardInterrupt"),
    ],
)
def test_forks_give_their_results_or_the_first_error(code, last_line):
    printed = "".join(forking(code).communicate(timeout=120))
    assert last_line in printed.strip().splitlines()[-1]
    assert "Exception i" not in printed  # "in thread", or "ignored"


@on_linux
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_forks_end_with_a_parent_that_is_interrupted_or_killed(stop):
    parent = forking("run(wait)")
    assert [parent.stdout.readline() for _ in range(2)] == ["begun\n"] * 2
    assert len(psutil.Process(parent.pid).children()) >= 2
    parent.send_signal(stop)
    assert parent.communicate(timeout=120)[0] == ""  # a fork that lived would keep the pipe open
