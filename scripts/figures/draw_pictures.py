"""Draw the pictures of docs/walkthrough.md and docs/pictures.md into docs/images/."""

import warnings
from pathlib import Path

from PIL import Image

from graphdd_pulse import GraphDDWarning, compile_circuit, embed
from graphdd_pulse.compiler.transpiling.to_isa import ensure_isa
from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.example_circuits import bernstein_vazirani
from graphdd_pulse.plots import device_figure, graph_figure, timeline_figure, zz_figure
from graphdd_pulse.plots.canvas import save_figure

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def main():
    warnings.simplefilter("ignore", GraphDDWarning)
    backend = load_backend("fake_brisbane")
    circuit = ensure_isa(bernstein_vazirani(10)[0], backend, seed=0)
    calibrated, exact = embed(circuit, backend), embed(circuit, backend, method="exact")
    heron = compile_circuit(bernstein_vazirani(10)[0], load_backend("fake_pittsburgh"))
    figures = {
        "timeline": timeline_figure(heron),
        "graph": graph_figure(exact),
        "zz": zz_figure(calibrated),
        "device": device_figure(calibrated),
    }
    for name, figure in figures.items():
        path = IMAGES / f"{name}.png"
        save_figure(figure, path)
        # A palette makes the file a third of the size.
        Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path)
        print(path)


if __name__ == "__main__":
    main()
