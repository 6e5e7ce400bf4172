"""The `patchbridge` command. Commands import what they need late, so that `--help` is instant."""

import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from bridge.cli import commands
from synth_backends.errors import PatchbridgeError, UsageError

app = typer.Typer(
    help="Send a clip, get a playable synth patch that sounds like it.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in pkgutil.iter_modules(commands.__path__):
    app.command(module.name)(
        getattr(import_module(f"{commands.__name__}.{module.name}"), module.name)
    )


@app.callback()
def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on failure.")] = False,
) -> None:
    pass


def main() -> None:
    arguments = [word for word in sys.argv[1:] if word != "--debug"]
    try:
        app(arguments, prog_name="patchbridge")
    except PatchbridgeError as error:
        if "--debug" in sys.argv:
            raise
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
