"""What only the twin does. tests/firmware/test_three_kernels.py holds it equal to the other kernels."""

import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.twin import Twin, to_records
from oszfm.twin.kernel import BATCH
from oszfm_kernel.kernel import Kernel
from oszfm_kernel.settings import Settings


def test_a_record_longer_than_its_working_batches():
    random = np.random.default_rng(8)
    ticks = np.sort(
        np.append(56.3 * np.arange(BATCH + 5000), random.uniform(0, 56 * (BATCH + 5000), 50))
    ).astype(np.int64)
    np.testing.assert_array_equal(
        Twin(180, 70).feed(ticks), to_records(Kernel(Settings(180, 70)).feed(ticks.tolist()))
    )


def test_times_with_gaps_of_many_wraps_stay_exact_and_flush_judges_the_last_edge():
    starts = np.array([5 << 32, (9 << 32) + 20_000, 1 << 45])
    times = (starts[:, None] + 1000 * np.arange(21)).ravel()
    for pieces in 1, 7, len(times):
        twin = Twin(20, 20)
        records = np.concatenate([*map(twin.feed_times, np.array_split(times, pieces)), twin.flush()])
        assert (records["time_sum"] // 21).tolist() == (starts + 10_000).tolist()
        assert records["flags"].tolist() == [0, 4, 4]


def test_bad_settings_are_a_users_error():
    with pytest.raises(OszfmError, match="16000"):
        Twin(20_000, 1)
