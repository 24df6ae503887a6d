import os
import signal
import warnings

import numpy as np
import pytest

from bmiflow import InputError, Notice
from bmiflow.data.errors import notify
from bmiflow.data.workers import Workers

SEEDS = range(8)
EXPECTED = [np.random.default_rng(seed).random() for seed in SEEDS]


def drawing(fatal=None):
    """A job whose fourth item kills the process that first takes it up."""

    def draw(seed):
        if fatal and seed == 3 and not fatal.exists():
            fatal.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return np.random.default_rng(seed).random()

    return draw


@pytest.mark.parametrize("count", [1, 3])
def test_results_keep_their_order(count):
    with Workers(count) as pool:
        assert pool.map(drawing(), SEEDS) == EXPECTED


def test_a_killed_worker_loses_nothing(tmp_path):
    with Workers(2) as pool:
        assert pool.map(drawing(tmp_path / "died"), SEEDS) == EXPECTED
    assert (tmp_path / "died").exists()


def test_a_killed_worker_of_a_cluster_loses_nothing(scheduler, tmp_path):
    with Workers(scheduler=scheduler) as pool:
        assert pool.map(drawing(tmp_path / "died"), SEEDS) == EXPECTED
    assert (tmp_path / "died").exists()


def test_work_that_kills_every_worker_is_given_up():
    with pytest.raises(InputError, match="keep dying"), Workers(2) as pool:
        pool.map(os._exit, [1, 1])


def test_notices_and_errors_come_back_from_workers():
    def refuse(text):
        raise InputError(text, "Mend it.", "a.csv", "row 2")

    with Workers(2) as pool:
        with pytest.warns(Notice) as caught:
            pool.map(notify, ["one", "two", "one"])
        assert [str(notice.message) for notice in caught] == ["one", "two"]
        with pytest.raises(InputError, match=r"a\.csv, row 2: wrong\. Mend it\."):
            pool.map(refuse, ["wrong", "wrong"])


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 2, "scheduler": "tcp://x"}])
def test_senseless_options_are_refused(options):
    with pytest.raises(InputError):
        Workers(**options)


def test_a_cluster_without_workers_is_mentioned(tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the extra 'dask'")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    quiet = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        distributed.LocalCluster(n_workers=0, scheduler_kwargs=quiet, **options) as cluster,
        Workers(scheduler=cluster.scheduler_address) as pool,
        warnings.catch_warnings(action="error", category=Notice),
        pytest.raises(Notice, match="has no workers"),
    ):
        pool.map(abs, [-1])
