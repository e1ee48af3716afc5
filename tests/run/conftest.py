"""A real Dask cluster, on this computer only."""

import contextlib

import pytest

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
LOOPBACK |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}


@pytest.fixture(scope="session")
def dask_client():
    """Opens a client of a new cluster with so many workers."""
    distributed = pytest.importorskip("distributed")

    @contextlib.contextmanager
    def opened(workers, **options):
        with (
            distributed.LocalCluster(
                n_workers=workers, threads_per_worker=1, **LOOPBACK
            ) as cluster,
            distributed.Client(cluster, **options) as client,
        ):
            client.wait_for_workers(workers)
            yield client

    return opened


@pytest.fixture(scope="module")
def client(dask_client):
    with dask_client(2) as client:
        yield client
