import pytest

from tests.rigs.virtual_ftdi_bench import UPDATE


def watch(bench):
    edges = []
    bench.adapter.input(bench.fail).watch(lambda high, time: edges.append((high, time)))
    return edges


@pytest.mark.parametrize(("product", "port"), [("232h", 1), ("2232h", 1), ("2232h", 2), ("4232h", 2)])
def test_each_name_drives_its_own_pin(make_bench, product, port):
    bench = make_bench(product, port=port)
    outputs = {pin: bench.adapter.output(pin) for pin in bench.pins}
    bench.open()
    for pin, output in outputs.items():
        output.write(True)
        assert [other for other in bench.pins if bench.device.level(other)] == [pin]
        assert output.read()
        output.write(False)


@pytest.mark.parametrize("duty", [0, 0.5])
def test_a_write_returns_after_its_edge_even_behind_other_work(bench, duty):
    spi, _ = bench.claim_spi(clock=100e3)
    enable, pwm = bench.adapter.output(bench.en), bench.claim_pwm()
    bench.open()
    pwm.write(duty)
    for level in (True, False):
        spi.write(UPDATE)
        enable.write(level)
        assert bench.wires[bench.en].high == level


@pytest.mark.parametrize("duty", [0, 0.5])
def test_a_read_is_fresh(bench, duty):
    fail, pwm = bench.adapter.input(bench.fail), bench.claim_pwm()
    bench.open()
    pwm.write(duty)
    for low in (True, False, True):
        bench.clock.advance_to(bench.clock.now() + 0.012)  # older samples wait in the device
        bench.pull_fail(low)
        assert fail.read() is not low


def test_nothing_is_sent_while_nothing_is_watched(bench):
    bench.adapter.input(bench.fail)
    bench.open()
    bench.clock.sleep(60)
    assert (bench.device.writes, bench.device.reads) == ([], 0)


@pytest.mark.parametrize("duty", [0, 0.5])
def test_edges_are_reported_once_and_soon(bench, duty):
    edges, pwm = watch(bench), bench.claim_pwm()
    bench.open()
    pwm.write(duty)
    times = []
    for low in (True, False):
        times.append(bench.clock.now())
        bench.pull_fail(low)
        bench.clock.sleep(0.1)
    assert [high for high, _ in edges] == [False, True]
    assert all(0 < seen - made < 0.021 for (_, seen), made in zip(edges, times, strict=True))


def test_the_idle_poll_comes_every_20_ms(bench):
    watch(bench)
    bench.open()
    bench.clock.sleep(1)
    assert 48 <= len(bench.device.writes) <= 50


def test_what_happened_before_watching_is_no_edge(bench):
    fail, edges = bench.adapter.input(bench.fail), []
    bench.open()
    bench.pull_fail(True)
    fail.watch(lambda high, time: edges.append(high))
    bench.clock.sleep(0.1)
    bench.pull_fail(False)
    bench.clock.sleep(0.1)
    assert edges == [True]


@pytest.mark.parametrize("worker_runs", [True, False])
def test_updates_postpone_the_poll_but_not_for_long(bench, worker_runs):
    edges, (spi, _) = watch(bench), bench.claim_spi()
    bench.open()
    start = bench.clock.now()
    bench.pull_fail(True)
    while bench.clock.now() < start + 0.2:
        spi.write(UPDATE)
        if worker_runs:
            bench.clock.sleep(0.002)
    assert len(edges) == 1
    assert 0.09 < edges[0][1] - start < 0.12


def test_a_watcher_that_raises_disturbs_nothing(bench, caplog):
    fail, edges = bench.adapter.input(bench.fail), []
    fail.watch(lambda high, time: 1 / 0)
    fail.watch(lambda high, time: edges.append(high))
    bench.open()
    bench.pull_fail(True)
    bench.clock.sleep(0.1)
    bench.adapter.check()
    assert edges == [False]
    assert "watcher failed" in caplog.text
