"""The commands. Each module has a Typer `app`, which `cli/app.py` adds to the main one."""
