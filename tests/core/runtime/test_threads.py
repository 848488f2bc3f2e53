import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from geouncertainty import core
from geouncertainty.core.runtime import blas, threads
from known import field, square

QUIET = core.Progress()


@pytest.mark.parametrize("limit", [1, 3])
def test_a_pool_fills_its_limit_and_work_inside_it_starts_no_more_threads(limit):
    together = threading.Barrier(limit, timeout=60)

    def outer(_):
        together.wait()
        return set(threads.in_threads(lambda _: threading.get_ident(), range(8), QUIET))

    with core.thread_limit(limit):
        used = set().union(*threads.in_threads(outer, range(2 * limit), QUIET))
    assert len(used) == limit


def test_blas_has_one_thread_inside_a_pool_and_its_own_count_back_afterwards():
    if not blas._controls():
        pytest.skip("NumPy does not use OpenBLAS here")
    get, put = blas._controls()[0]
    before = get()
    put(2)
    try:
        with core.thread_limit(2):
            inside = set(threads.in_threads(lambda _: get(), range(4), QUIET))
        assert (inside, get()) == ({1}, 2)
    finally:
        put(before)


def test_the_tasks_of_an_executor_keep_to_the_callers_limit(monkeypatch):
    model, seen = core.parse_variogram("1 sph(30)"), []
    study, real = (
        core.Study(field(model, 10, 0), square(0.5), core.Normal(), model),
        threads.thread_count,
    )
    monkeypatch.setattr(threads, "thread_count", lambda: seen.append(real()) or seen[-1])
    with ThreadPoolExecutor(1) as pool, core.thread_limit(7):
        core.simulate(study, core.Settings(4), executor=pool)
    assert set(seen) == {7}


def test_a_cancel_does_not_wait_for_a_step_that_cannot_check():
    release, finished = threading.Event(), threading.Event()

    def step():
        release.wait(60)
        finished.set()

    with pytest.raises(core.Cancelled):
        threads.interruptible(step, core.Progress(cancelled=lambda: True))
    assert not finished.is_set()
    release.set()


def test_such_a_step_hands_over_its_result_or_its_error():
    assert threads.interruptible(lambda: 5, QUIET) == 5
    with pytest.raises(ZeroDivisionError):
        threads.interruptible(lambda: 1 / 0, QUIET)
