"""Simulate two rows of the README's table afresh."""

from success_figures import BY_HAND, DEVICES, OURS, STOCK, TITLES, headline_cells, simulate_row

print(f"How often the answer is right on {DEVICES[0]}, simulated. This takes a minute or two.")
for name in ("measured QFT-8", "Trotter-20"):
    stock, by_hand, ours = headline_cells(
        simulate_row(name, DEVICES[0], only=STOCK + BY_HAND + OURS)
    )
    print(f"  {TITLES[name]}: Qiskit {stock}, by hand {by_hand}, graphdd-pulse {ours}", flush=True)
