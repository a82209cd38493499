import gc
import itertools
import sys
import threading
import time

import pytest

from cryptfate.moran.simulation.batches import STOP, run_batches
from cryptfate.moran.simulation.sampling import Sampling

SAMPLING = Sampling(runs=3, seed=0, workers=2)


def test_an_error_in_a_batch_reaches_the_caller_after_the_earlier_batches():
    batches = run_batches(lambda first, count, monitor: 6 // (2 - first), SAMPLING, 1)
    assert [next(batches), next(batches)] == [3, 6]
    with pytest.raises(ZeroDivisionError):
        next(batches)


def interrupted_at(moment, reached, abandon):
    """Python notices Ctrl-C as a function begins or a built-in returns. One batch is endless."""
    moments = itertools.count()

    def work(first, count, monitor):
        while first and not (monitor[STOP] or abandon.is_set()):
            time.sleep(0.0005)
        return first

    def press(frame, event, argument):
        is_callback = frame.f_code.co_name == "_remove"  # of a weak set, which only prints errors
        if event in ("call", "c_return") and not is_callback and next(moments) == moment:
            raise KeyboardInterrupt

    sys.setprofile(press)
    try:
        for first in run_batches(work, SAMPLING, 1):
            reached.append(first)
    except (KeyboardInterrupt, RuntimeError):  # the second from a lock in Thread.start
        pass


def test_ctrl_c_ends_the_work_wherever_it_lands(request):
    gc.disable()  # Python would swallow a press in the finaliser of another test's object
    request.addfinalizer(gc.enable)
    waited_for_the_endless_batch, abandon = 0, threading.Event()
    for moment in itertools.count():
        reached = []
        caller = threading.Thread(
            target=interrupted_at, args=(moment, reached, abandon), daemon=True
        )
        caller.start()
        caller.join(20)
        if caller.is_alive():
            abandon.set()
            pytest.fail(f"It hangs after Ctrl-C at moment {moment}.")
        waited_for_the_endless_batch += len(reached)
        if waited_for_the_endless_batch == 20:
            break
