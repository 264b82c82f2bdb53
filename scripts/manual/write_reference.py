"""Write docs/reference/ from the docstrings and the commands' help."""

from pathlib import Path

import command_reference
import python_reference

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
_NOTICE = (
    "<!-- scripts/docs makes this page from the code. Edit the code, and not the page. -->\n\n"
)


def pages():
    """The text of each page, by its path."""
    texts = {page: python_reference.page_text(page) for page in python_reference.PAGES}
    texts["commands"] = command_reference.page_text()
    return {FOLDER / f"{page}.md": _NOTICE + text for page, text in texts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
