"""Run the walk-through and the tutorials, and put what they print and draw into the manual.

Each tutorial's notebook is written too. Give the names of pages, such as `qaoa`, to run only those.
"""

import os
import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
import nbformat
from doc_tables import DOCS
from draw_pictures import IMAGES, shrink
from page_examples import EXAMPLE, TUTORIALS, notebook_of, run_page


def with_outputs(text, printed, folder):
    """The page, with each `text` block that follows an example filled in."""
    outputs = iter(printed)

    def filled(example):
        output = next(outputs).replace(f"{folder}{os.sep}", "")
        if example["shown"] is None:
            return example[0]
        output = re.sub(r"(?m) +$", "", output).strip("\n")
        return f"```{example['language']}\n{example['code']}```\n\n```text\n{output}\n```\n"

    return EXAMPLE.sub(filled, text)


def main():
    matplotlib.use("agg")
    matplotlib.rcParams["savefig.dpi"] = 150
    for page in (DOCS / "walkthrough.md", *TUTORIALS):
        if sys.argv[1:] and page.stem not in sys.argv[1:]:
            continue
        with TemporaryDirectory() as name:
            folder, text = Path(name).resolve(), page.read_text("utf-8")
            os.environ["GRAPHDD_DATA_DIR"] = str(folder / "data")
            page.write_text(with_outputs(text, run_page(page, folder).printed, folder), "utf-8")
            for picture in folder.glob("*.png"):
                if f"images/{picture.name}" in text:
                    shrink(picture, IMAGES / picture.name)
        if page in TUTORIALS:
            nbformat.write(notebook_of(page), page.with_suffix(".ipynb"))
        print(page)


if __name__ == "__main__":
    main()
