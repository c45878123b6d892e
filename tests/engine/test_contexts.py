"""A context that was copied between calls shares no evaluation with the one it came from."""

import contextvars
import threading

from greenlet import getcurrent, greenlet

from rulequeue import Param, rule


def used_context():
    assert rule(lambda n: n)(1) == 1
    return contextvars.copy_context()


def test_greenlets_that_switch_inside_bodies_keep_their_own_dependencies():
    main, params = getcurrent(), [Param(1), Param(2)]

    def reader(param):
        def body(n):
            if getcurrent() is not main:
                main.switch()
            return param.value

        return rule(body)

    functions = [reader(param) for param in params]
    workers = [greenlet(function) for function in functions]
    for worker in workers:
        worker.gr_context = used_context()
        worker.switch(0)
    assert [worker.switch() for worker in workers] == [1, 2]
    params[0].value = 10
    assert functions[1].cache_info().currsize == 1
    assert [function(0) for function in functions] == [10, 2]


def test_threads_inside_bodies_at_once_keep_their_own_dependencies():
    both_inside, params, found = threading.Barrier(2), [Param(1), Param(2)], {}

    def reader(param):
        def body(n):
            if n:
                return function(n - 1)
            if param.value < 10:
                both_inside.wait(30)
            return param.value

        function = rule(body)
        return function

    def work(index):
        found[index] = functions[index](500)

    functions = [reader(param) for param in params]
    thread = threading.Thread(target=used_context().run, args=(work, 1))
    thread.start()
    work(0)
    thread.join()
    assert found == {0: 1, 1: 2}
    params[1].value = 20
    assert functions[0].cache_info().currsize == 501
    assert functions[1](500) == 20
