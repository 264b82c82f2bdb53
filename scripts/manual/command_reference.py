"""The reference of the commands as Markdown, made from their help."""

import inspect
import re

import typer

from graphdd_pulse.cli.app import app


def page_text():
    root = typer.main.get_command(app)
    commands = dict(_commands(root))
    shared = _shared_panels(commands.values())
    parts = ["# Commands", _plain(root.help), "`graphdd-pulse COMMAND --help` prints the same."]
    for name, command in commands.items():
        parts += [f"## {name}", _usage(name, command), _plain(command.help)]
        panels = _panels(command)
        rows = [row for title, rows in panels.items() if title not in shared for row in rows]
        parts.append(_table(rows))
        if links := [f"[{title}](#{_anchor(title)})" for title in panels if title in shared]:
            parts.append(f"It also takes these groups of flags: {'; '.join(links)}.")
    parts.append("## Flags that several commands share")
    for title, rows in shared.items():
        parts += [f"### {title}", _table(rows)]
    return "\n\n".join(parts) + "\n"


def _commands(group):
    """Each command that can be run, under its full name."""
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from ((f"{name} {inner}", each) for inner, each in _commands(command))
        else:
            yield name, command


def _panels(command):
    """The rows of a command's table, by the title under which `--help` groups them."""
    panels = {}
    for parameter in command.params:
        if not parameter.hidden:
            panels.setdefault(parameter.rich_help_panel, []).append(_row(parameter))
    return panels


def _shared_panels(commands):
    """The groups of flags that several commands have, and always whole."""
    uses = {}
    for command in commands:
        for title, rows in _panels(command).items():
            uses.setdefault(title, []).append(rows)
    return {
        title: first
        for title, (first, *others) in uses.items()
        if title and others and all(rows == first for rows in others)
    }


def _spelled(parameter):
    if parameter.param_type_name == "argument":
        return (parameter.metavar or parameter.name.upper()) + "..." * (parameter.nargs == -1)
    flags = ", ".join(parameter.opts + parameter.secondary_opts)
    return flags if parameter.is_flag else f"{flags} {parameter.metavar or _value(parameter)}"


def _value(parameter):
    """What stands for a flag's value: its choices, or else the flag's last word."""
    kind = parameter.type_descriptor.annotation
    choices = [member.value for member in getattr(kind, "__members__", {}).values()]
    return "|".join(choices) or parameter.opts[0].rpartition("-")[2].upper()


def _row(parameter):
    if not parameter.help:
        raise ValueError(f"{parameter.opts[0]} has no help")
    default = parameter.show_default
    if default is True:
        default = getattr(parameter.default, "value", parameter.default)
    has_default = default is not None and not isinstance(default, bool | list | tuple)
    note = " Required." if parameter.required else f" Default: {default}." if has_default else ""
    # A pipe would end the table's cell, even in code.
    return f"`{_spelled(parameter).replace('|', ' / ')}`", _plain(parameter.help + note)


def _usage(name, command):
    words = [
        _spelled(parameter).split(", ")[-1] if parameter.required else f"[{_spelled(parameter)}]"
        for parameter in command.params
        if parameter.required or parameter.param_type_name == "argument"
    ]
    return f"```text\ngraphdd-pulse {name} {' '.join([*words, '[FLAGS]'])}\n```"


def _table(rows):
    lines = [("argument or flag", "meaning"), ("---", "---"), *rows]
    return "\n".join(f"| {flag} | {meaning} |" for flag, meaning in lines)


def _plain(text):
    """Help is plain text, so its flags become code and its other signs lose their meaning."""
    escaped = re.sub(r"([*|<])", r"\\\1", inspect.cleandoc(text))
    return re.sub(r"(?<![\w`-])--[a-z][a-z0-9-]*", r"`\g<0>`", escaped).replace("\\<", "&lt;")


def _anchor(title):
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
