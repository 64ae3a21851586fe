from contextlib import ExitStack, suppress

import pytest

from rohmled.errors import AdapterError
from tests.rigs.virtual_ftdi import virtual_usb
from tests.rigs.virtual_ftdi_bench import Bench


@pytest.fixture(autouse=True)
def no_real_usb():
    with virtual_usb():
        yield


@pytest.fixture
def make_bench():
    def close(adapter):
        with suppress(AdapterError):
            adapter.close(keep=False)

    with ExitStack() as stack:

        def make(*arguments, **options):
            bench = Bench(*arguments, **options)
            stack.enter_context(bench.device)
            stack.callback(close, bench.adapter)
            return bench

        yield make


@pytest.fixture(params=["232h", "2232h", "4232h"])
def product(request):
    return request.param


@pytest.fixture
def bench(make_bench, product):
    return make_bench(product)
