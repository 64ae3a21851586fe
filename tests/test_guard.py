import subprocess
import sys
import threading

import pytest

from rohmled.guard import Guard, when_unguarded


def test_actions_wait_in_order_for_the_last_guard():
    outer, inner, done = Guard(), Guard(), []
    with outer:
        with inner, outer:
            when_unguarded(lambda: done.append(1))
        when_unguarded(lambda: done.append(2))
        assert done == []
    assert done == [1, 2]


def test_another_threads_guard_neither_delays_nor_runs_an_action():
    done = []

    def work():
        when_unguarded(lambda: done.append("theirs"))
        with Guard():
            pass

    with Guard():
        when_unguarded(lambda: done.append("ours"))
        thread = threading.Thread(target=work)
        thread.start()
        thread.join()
        assert done == ["theirs"]
    assert done == ["theirs", "ours"]


def test_an_action_that_raises_loses_no_other():
    guard, done = Guard(), []
    with pytest.raises(ZeroDivisionError), guard:  # noqa: PT012
        when_unguarded(lambda: 1 / 0)
        when_unguarded(lambda: done.append(1))
    with guard:
        pass
    assert done == [1]


TWO_GREENLETS = """
import sys
if sys.argv[1] == "late":
    import rohmled.guard
from gevent import monkey
monkey.patch_all()
import gevent, rohmled.guard

guard = rohmled.guard.Guard()

def call(name):
    with guard, guard:
        print(name, end="")
        gevent.sleep(0)
        print(name, end="")

gevent.joinall([gevent.spawn(call, name) for name in "ab"])
"""


@pytest.mark.parametrize("patched", ["early", "late"])
def test_greenlets_take_turns(patched):
    ran = subprocess.run([sys.executable, "-c", TWO_GREENLETS, patched], capture_output=True, text=True)
    assert ran.stdout == "aabb", ran.stderr
