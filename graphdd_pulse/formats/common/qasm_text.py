"""What OpenQASM 2 and 3 share: comments, the version line, includes and limits on the text."""

import re

from graphdd_pulse.formats.common import limits
from graphdd_pulse.formats.common.limits import SourceError
from graphdd_pulse.formats.common.quick_count import check_operations

# How OpenQASM 3 marks a delay that the embedder must leave alone.
BARE_ANNOTATION = "graphdd.bare"

_STRING_OR_COMMENT = re.compile(r""""[^"\n]*"|'[^'\n]*'|//[^\n]*|/\*(?s:.*?)(?:\*/|\Z)""")
_VERSION = re.compile(r"\s*(OPENQASM\s+([^\s;]*)\s*;?)", re.IGNORECASE)
_INCLUDE = re.compile(r"""\binclude\s*["']([^"'\n]*)["']\s*;?""")
_ONLY_IN_3 = re.compile(r"\$\d|\b(?:qu)?bit(?:\s*\[[^]\n]{1,80}\]\s*|\s+)\w|=\s*measure\b")
_STANDARD_LIBRARIES = {"qelib1.inc": 2, "stdgates.inc": 3}
_CURLY_QUOTE = re.compile(r"(?m)^(?![ \t]*+(?:#?pragma|@)).*?([“”„‘’«»])")
# Invisible characters that editors and web pages leave behind.
_INVISIBLE = re.compile("[\u00a0\u2000-\u200b\u202f\u3000\ufeff\f\v\x1a]")


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def prepare(text: str) -> tuple[int, str]:
    """Return the version, and the text with comments, header and includes blanked out."""
    text = _INVISIBLE.sub(" ", text)
    text = _STRING_OR_COMMENT.sub(_without_comment, text)
    if not text.strip():
        raise SourceError("the file holds no circuit: it is empty, or all comments")
    if not text.isascii() and (curly := _CURLY_QUOTE.search(text)):
        raise SourceError(
            f'{curly[1]} is a curly quotation mark, as word processors make: type a straight "',
            line_at(text, curly.start(1)),
        )
    version = _version(text)
    check_operations(text)
    if header := _VERSION.match(text):
        text = blank(header) + text[header.end() :]
    text = _INCLUDE.sub(_without_include, text)
    _check_sizes(text)
    return version, text


def blank(match: re.Match[str]) -> str:
    """Replace a match with white space, keeping its line breaks."""
    return " " + "\n" * match[0].count("\n")


def _without_comment(match: re.Match[str]) -> str:
    if match[0].startswith("/*") and not match[0][2:].endswith("*/"):
        raise SourceError("this /* comment is never closed", line_at(match.string, match.start()))
    return blank(match) if match[0].startswith("/") else match[0]


def _without_include(match: re.Match[str]) -> str:
    if match[1] not in _STANDARD_LIBRARIES:
        raise SourceError(
            f"cannot include {match[1]!r}: a circuit must be whole in one file. Paste that "
            "file's text in place of this line; qelib1.inc and stdgates.inc are built in.",
            line_at(match.string, match.start()),
        )
    return blank(match)


def _version(text: str) -> int:
    """The major version, from the version line or else from what the program uses."""
    if header := _VERSION.match(text):
        if not re.fullmatch(r"2(\.0)?|3(\.\d)?", header[2]):
            raise SourceError(
                f"OpenQASM version {header[2][:20]!r} is not supported: use 2.0 or 3",
                line_at(text, header.start(1)),
            )
        return int(header[2][0])
    if _ONLY_IN_3.search(text):
        return 3
    if include := _INCLUDE.search(text):
        return _STANDARD_LIBRARIES.get(include[1], 2)
    if re.search(r"\bqreg\b", text):
        return 2
    raise SourceError(
        "this is not OpenQASM 2, OpenQASM 3 or QPY: it has no version line and no qubits", 1
    )


def _check_sizes(text: str) -> None:
    """Refuse what would overflow the stack of a parser, or keep it busy for minutes."""
    for limit, brackets in ((limits.BLOCK_NESTING, "[{}]"), (limits.BRACKET_NESTING, "[][()]")):
        depth = 0
        for bracket in re.finditer(brackets, text):
            depth = depth + 1 if bracket[0] in "[({" else max(depth - 1, 0)
            if depth > limit.most:
                limit.check(depth, line_at(text, bracket.start()))
    if number := re.search(rf"(?<![\d\"'])\d{{{limits.DIGITS.most + 1},}}", text):
        limits.DIGITS.check(len(number[0]), line_at(text, number.start()))
    for statement in re.finditer(rf"(?<![^;])[^;]{{{limits.OPERATORS.most},}}", text):
        operators = list(re.finditer(r"\*\*|&&|\|\||(?<!\de)[-+]|[*/%^&|~!<>@]", statement[0]))
        if len(operators) > limits.OPERATORS.most:
            offset = statement.start() + operators[0].start()
            limits.OPERATORS.check(len(operators), line_at(text, offset))
