"""A real Dask cluster of processes on loopback.

Import `cluster` into a test file, and name it as an argument.
"""

import pytest

WORKERS = 2


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client, which is Dask's default from its first use to the end of the test file.

    A worker that is killed is restarted.
    """
    distributed = pytest.importorskip("distributed")
    dask = pytest.importorskip("dask")
    with (
        # By default the cluster gives up a worker that takes 15 s to restart on a busy machine.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            # Even with no dashboard the scheduler serves a health page, by default on port 8787.
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            local_directory=str(tmp_path_factory.mktemp("workers")),
        ) as local,
        distributed.Client(local) as client,
    ):
        yield client
