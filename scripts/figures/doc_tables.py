"""Write a script's figures into a page of the manual, between `<!-- name -->` markers."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def markdown_table(headers, rows):
    lines = [headers, ["---"] * len(headers), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def replace_marked(page, name, text):
    path = DOCS / page
    pattern = rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)"
    content, found = re.subn(pattern, lambda _: text, path.read_text(encoding="utf-8"))
    if found != 1:
        raise SystemExit(f"{path} needs one pair of <!-- {name} --> markers")
    path.write_text(content, encoding="utf-8")
