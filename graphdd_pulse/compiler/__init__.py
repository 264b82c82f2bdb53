"""`embed`: it joins a circuit's schedule, a calibration and the algorithm, and reports."""
