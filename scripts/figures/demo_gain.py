"""Simulate two rows of the README's table afresh."""

from success_figures import DEVICES, OURS, RIVALS, TITLES, headline_cells, simulate_row

print(f"How often the answer is right on {DEVICES[0]}, simulated. This takes a minute or two.")
for name in ("measured QFT-8", "Trotter-20"):
    theirs, ours = headline_cells(simulate_row(name, DEVICES[0], only=RIVALS + OURS))
    print(f"  {TITLES[name]}: Qiskit's best {theirs}, graphdd-pulse {ours}", flush=True)
