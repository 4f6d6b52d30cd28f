import os

import pytest

from monitor import InputError
from monitor.system.workers import worker_pool


def test_a_worker_that_dies_is_one_clear_message():
    with pytest.raises(InputError, match="--jobs 1"), worker_pool(2) as pool:
        pool.submit(os._exit, 9).result()
