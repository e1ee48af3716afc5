"""Calling phi in other threads and processes, so that it gives what it would in a plain loop.

============ ===================================================================================
`options`    checks `workers`, `asynchronous` and `timeout`, and picks the pool that serves them
`pools`      a future for each task, from an executor, Dask, joblib or processes with a timeout
`tasks`      packs phi with the caller's state, and reads the replies
`remote`     runs on the worker: takes on that state, calls phi and replies
`inspection` finds the variables that phi can reach, its random generators among them
`processes`  a process that can be killed, with whatever it started
============ ===================================================================================

The last three are sent whole to the workers, which need not have this package. So they import
nothing else from it.
"""

import cloudpickle

from sego.run.workers import inspection, processes, remote

for module in (inspection, processes, remote):
    cloudpickle.register_pickle_by_value(module)
