import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from rohmled.clock import SystemClock
from rohmled.errors import AdapterError
from rohmled.sim.wires import LOW

PATIENCE_S = 60  # only to end a hang


@pytest.mark.parametrize("pace", ["real", "instant"])
def test_threads_share_a_streaming_port(make_bench, pace):
    threads_before = set(threading.enumerate())
    bench = make_bench(scheduler=SystemClock(), pace=pace)
    (first, first_chip), (second, second_chip) = bench.claim_spi(), bench.claim_spi("AD6")
    pwm, fell, done = bench.claim_pwm(), threading.Event(), threading.Event()
    bench.adapter.input(bench.fail).watch(lambda high, time: fell.set())
    bench.open()
    pwm.write(0.5)

    def talk(spi, tag):
        return [spi.exchange([bytes((tag, number))]) for number in range(8)]

    def hog():
        while not done.is_set():
            pwm.write(0.5)

    with ThreadPoolExecutor() as pool:
        hogging, talks = pool.submit(hog), [pool.submit(talk, first, 1), pool.submit(talk, second, 2)]
        try:
            replies = [talk.result(PATIENCE_S) for talk in talks]
        finally:
            done.set()
        hogging.result()
    bench.pull_fail(True)
    assert fell.wait(PATIENCE_S)
    bench.adapter.close(keep=False)

    for tag, chip, answers in zip((1, 2), (first_chip, second_chip), replies, strict=True):
        assert chip.frames == [bytes((tag, number)) for number in range(8)]
        assert answers == [[bytes((255 - tag, 255 - number))] for number in range(8)]
    assert all(pulse.on_time == pytest.approx(0.0025, abs=1e-6) for pulse in bench.device.pulses(bench.pwm))
    assert bench.wires[bench.pwm].value == LOW
    assert set(threading.enumerate()) <= threads_before


def test_the_worker_thread_outlives_an_error(make_bench):
    bench = make_bench(scheduler=SystemClock(), pace="real")
    fell = threading.Event()
    bench.adapter.input(bench.fail).watch(lambda high, time: fell.set())
    bench.open()
    bench.device.fail_transfer(kind="read")
    bench.device.fail_transfer(kind="write")
    bench.pull_fail(True)
    assert fell.wait(PATIENCE_S)
    with pytest.raises(AdapterError):
        bench.adapter.check()
