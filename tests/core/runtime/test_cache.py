from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.runtime.backend import COMPILING
from geouncertainty.core.runtime.cache import fingerprint, remembered


@pytest.fixture(autouse=True)
def one_megabyte(monkeypatch):
    monkeypatch.setenv("GEOUNCERTAINTY_CACHE_MB", "1")
    yield
    core.forget()


def ask(key, made, size=50_000):
    def compute(progress):
        made.append(key)
        progress.warn(f"on {key}")
        return np.full(size, float(key))

    return remembered(key, compute, core.Progress())


def test_the_least_recently_used_go_when_the_budget_is_spent():
    made = []
    for key in (1, 2, 1, 3, 1, 2):  # two of 0.4 MB fit
        assert ask(key, made).warnings == [f"on {key}"]
    assert made == [1, 2, 3, 2]
    ask(4, made, 200_000), ask(4, made, 200_000), ask(2, made)
    assert made[4:] == [4, 4]


def test_what_is_kept_cannot_be_changed_by_a_caller():
    with pytest.raises(ValueError, match="read-only"):
        ask(1, []).value[0] = 9


def test_threads_that_ask_at_once_each_get_their_own_answer():
    keys = np.random.default_rng(0).integers(6, size=400).tolist()
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(lambda key: ask(key, []).value[0], keys)) == keys


def test_a_cancelled_fit_leaves_nothing_behind():
    def cancelled(progress):
        raise core.Cancelled

    with pytest.raises(core.Cancelled):
        remembered(1, cancelled, core.Progress())
    assert ask(1, []).value[0] == 1


def test_values_that_differ_anywhere_have_different_fingerprints():
    places, values = np.arange(8.0).reshape(4, 2), np.arange(4.0)
    things = [
        core.Samples(places, values),
        core.Samples(places + 1e-12, values),
        core.Samples(places, np.nextafter(values, 9)),
        core.Samples(places, values, [1, 1, 1, 2]),
        core.Samples(places, values, sides=[0, 0, 0, -1], limits=6),
        core.Samples(places, values, sides=[0, 0, 0, -1], limits=7),
        core.Samples(places, values, errors=0.1),
        *(places, places.T, places.astype(np.float32), [[1], 2], [[1, 2]], "1", 1, None),
        *(core.child(1, "zone", name) for name in "ab"),
    ]
    assert len({fingerprint(each) for each in things}) == len(things)
    assert fingerprint(things[0]) == fingerprint(core.Samples(places.copy(), values.tolist()))


def test_a_wait_for_the_compiler_is_told_at_once_and_is_not_kept():
    notes = []

    def compute(progress):
        progress.note(COMPILING)
        progress.note("Fitted.")
        return list(notes)

    logged = remembered("compiled", compute, core.Progress(note=notes.append))
    assert logged.value == [COMPILING] and logged.notes == ["Fitted."]
