"""Writers in real processes. Run as a script, this forks them once the imports are paid for.

Forking from here, and not from pytest, keeps other tests' threads out of the children.
"""

import itertools
import multiprocessing
import os
import signal
import sys

from sqlalchemy import Engine, event

import calibration_store.migrations  # noqa: F401
from calibration_store import CalibrationStore
from tests.store.samples import sql, tuned, whole

WRITERS, EACH = 8, 5
FORK = multiprocessing.get_context("fork")


def write_share(location, writer, gate):
    gate.wait()
    with CalibrationStore(location) as store:
        for turn in range(EACH):
            store.add(whole(0))
            store.add(whole(1 + writer * EACH + turn))
        store.set_tuned("lab", thresholds_s={writer % 3: tuned(1 + writer)})


def race(location):
    gate = FORK.Barrier(WRITERS)
    writers = [FORK.Process(target=write_share, args=(location, n, gate)) for n in range(WRITERS)]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert [writer.exitcode for writer in writers] == [0] * WRITERS


def write_until_killed(location, last_step):
    steps = itertools.count()

    def step(*_):
        if next(steps) == last_step:
            os.kill(os.getpid(), signal.SIGKILL)

    @event.listens_for(Engine, "after_cursor_execute")
    def after_statement(connection, cursor, statement, *_):
        if statement.split()[0] in ("CREATE", "INSERT"):
            step()
        elif statement == "BEGIN IMMEDIATE":
            # A tiny cache spills into the file before the commit, leaving a journal to undo.
            cursor.execute("PRAGMA cache_size = 1")

    with CalibrationStore(location) as store:
        store.add(whole(1, size=400))
        step()
        store.set_tuned("lab", thresholds_s=dict.fromkeys(range(400), tuned(1e-6)))


def kill_at_every_step(location):
    """Print what a reader finds after each kill, from the first CREATE to the last INSERT."""
    for last_step in itertools.count():
        writer = FORK.Process(target=write_until_killed, args=(location, last_step))
        writer.start()
        writer.join()
        with CalibrationStore(location, read_only=True) as store:
            found = store.calibration("lab")
        print(*((len(found.snapshot.qubits), len(found.thresholds_s)) if found else (0, 0)))
        with CalibrationStore(location) as store:
            store.add(whole(2, size=400))
        if writer.exitcode != -signal.SIGKILL:
            sys.exit(writer.exitcode)
        if location.startswith("sqlite"):
            assert sql(location, "PRAGMA integrity_check") == [("ok",)]
            os.truncate(location.removeprefix("sqlite:///"), 0)
        else:
            [(name,)] = sql(location, "SELECT current_schema()")
            sql(location, f"DROP SCHEMA {name} CASCADE", f"CREATE SCHEMA {name}")


if __name__ == "__main__":
    {"race": race, "kill": kill_at_every_step}[sys.argv[1]](sys.argv[2])
