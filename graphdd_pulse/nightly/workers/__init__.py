"""Compile tasks in separate processes, on this machine or on a Dask cluster.

An *order* holds all that is needed to compile one task. A *worker* is a process that carries out
orders, one at a time. A *runner* (`Processes` or `Cluster`) gets each order to a worker, so that a
circuit which hangs or crashes fails only its task.
"""
