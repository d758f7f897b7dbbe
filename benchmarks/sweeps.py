"""One Dask worker against two, on the same sweep: `python -m benchmarks.sweeps POSTGRES_URL`."""

import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from sqlalchemy import NullPool, create_engine, make_url

import mss

_STUDY = """
case = "two-pv"
options.gap = 0.005
grid.notice_rule = ["starts", "status"]
grid.pricing = ["lmp", "elmp"]
grid.cost_basis = ["delivered", "incremental"]
"""
# So that no worker is timed while it imports mss.
_WARM_UP = """
case = "four-hours"
grid.cost_basis = ["delivered", "incremental"]
"""


def measure(postgres_url: str) -> dict[str, float]:
    """Seconds from the call to its result. The server's login must be able to create a database."""
    from distributed import LocalCluster

    seconds, costs = {}, {}
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with TemporaryDirectory() as folder, _scratch_database(postgres_url) as db:
        study, warm_up = Path(folder, "study.toml"), Path(folder, "warm-up.toml")
        study.write_text(_STUDY)
        warm_up.write_text(_WARM_UP)
        for workers in (1, 2):
            with LocalCluster(n_workers=workers, **local) as cluster:
                where = {"db": db, "scheduler": cluster.scheduler_address}
                mss.sweep(warm_up, name=f"warm-up {workers}", **where)
                began = perf_counter()
                table = mss.sweep(study, name=f"workers {workers}", **where)
                seconds[workers] = perf_counter() - began
                costs[workers] = table.system_cost
    if costs[1].isna().any() or not costs[1].equals(costs[2]):
        raise RuntimeError("The two sweeps did not finish with the same results.")
    return {
        "members": len(costs[1]),
        "one_worker_s": seconds[1],
        "two_workers_s": seconds[2],
        "speedup": seconds[1] / seconds[2],
    }


@contextmanager
def _scratch_database(server_url: str) -> Iterator[str]:
    url, name = make_url(server_url), f"mss_benchmark_{uuid.uuid4().hex}"
    engine = create_engine(
        url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT", poolclass=NullPool
    )
    with engine.connect() as admin:
        admin.exec_driver_sql(f"CREATE DATABASE {name} TEMPLATE template0")
        try:
            yield url.set(database=name).render_as_string(hide_password=False)
        finally:
            admin.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


if __name__ == "__main__":
    print(measure(sys.argv[1]))
