from threading import Event

import pytest

from perishlib.model.threads import thread_map


def test_results_keep_the_order_of_the_tasks(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert thread_map(abs, range(-9, 0)) == list(range(9, 0, -1))


def test_a_failure_tells_the_other_tasks_to_stop(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    started, abandoned, told = Event(), Event(), []

    def work(task):
        if task == "fails":
            started.wait(30)
            raise KeyboardInterrupt
        started.set()
        told.append(abandoned.wait(30))

    with pytest.raises(KeyboardInterrupt):
        thread_map(work, ["fails", "long"], abandoned)
    assert told == [True]
