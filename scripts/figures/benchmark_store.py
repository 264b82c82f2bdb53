"""Time reading the latest calibration from ten snapshots and from a year of hourly ones.

    python scripts/figures/benchmark_store.py [--no-zz] [--stores SMALL_URL LARGE_URL]

It exits with 1 if the large store takes more than twice as long.
"""

from __future__ import annotations

import argparse
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial

from calibration_store import CalibrationStore, QubitCalibration, Snapshot, TunedValue

DEVICE = "benchmark"
QUBITS = 156
EDGES = [(q, q + 1) for q in range(QUBITS - 1)] + [(q, q + 16) for q in range(0, 126, 6)]
START = datetime(2025, 1, 1, tzinfo=UTC)
REPEATS = 101


def fill(location: str, hours: int, with_zz: bool) -> None:
    """A snapshot each hour, and new thresholds for every qubit each day."""
    draw = random.Random(hours).uniform
    with CalibrationStore(location) as store, store.transaction():
        if store.devices():
            sys.exit(f"{store} is not empty")
        for hour in range(hours):
            qubits = {
                qubit: QubitCalibration(draw(1e-4, 3e-4), draw(5e-5, 3e-4), draw(1e-4, 1e-3))
                for qubit in range(QUBITS)
            }
            zz_hz = {edge: draw(1e3, 1e4) for edge in EDGES if with_zz}
            taken_at = START + timedelta(hours=hour)
            snapshot = store.add(Snapshot(DEVICE, taken_at, "random", qubits, zz_hz, QUBITS))
            if hour % 24 == 0:
                tuned = {
                    qubit: TunedValue.from_snapshot(
                        snapshot, qubit, draw(2e-6, 2e-5), origin="model"
                    )
                    for qubit in qubits
                }
                store.set_tuned(DEVICE, thresholds_s=tuned)


def open_and_read(location: str) -> None:
    with CalibrationStore(location, read_only=True) as store:
        store.calibration(DEVICE)


def median_ms(tasks: list[Callable[[], object]]) -> list[float]:
    """The tasks take turns, so that a busy moment slows them alike."""
    samples: list[list[float]] = [[] for _ in tasks]
    for _ in range(REPEATS):
        for task, times in zip(tasks, samples, strict=True):
            start = time.perf_counter()
            task()
            times.append(time.perf_counter() - start)
    return [1e3 * statistics.median(times) for times in samples]


def main() -> int:
    parser = argparse.ArgumentParser(description="Time reading from a small and a large store.")
    parser.add_argument("--hours", type=int, default=365 * 24, help="snapshots in the large store")
    parser.add_argument("--no-zz", action="store_true", help="no snapshot has ZZ, as from CSV")
    parser.add_argument("--stores", nargs=2, metavar=("SMALL", "LARGE"), help="two empty stores")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        locations = arguments.stores or [f"{folder}/small.db", f"{folder}/large.db"]
        for location, hours in zip(locations, (10, arguments.hours), strict=True):
            fill(location, hours, not arguments.no_zz)
        with CalibrationStore(locations[0]) as small, CalibrationStore(locations[1]) as large:
            timings = {
                "read": median_ms([partial(store.calibration, DEVICE) for store in (small, large)]),
                "open and read": median_ms([partial(open_and_read, place) for place in locations]),
            }
    for name, (small_ms, large_ms) in timings.items():
        print(
            f"{name}: {small_ms:.1f} ms with 10 snapshots, {large_ms:.1f} ms with "
            f"{arguments.hours}, ratio {large_ms / small_ms:.2f}"
        )
    return int(any(large_ms > 2 * small_ms for small_ms, large_ms in timings.values()))


if __name__ == "__main__":
    sys.exit(main())
