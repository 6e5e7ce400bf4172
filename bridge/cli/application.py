"""Gathers the commands. Each imports what it needs late, so that `--help` is instant."""

import pkgutil
from importlib import import_module
from typing import Annotated

import typer

from bridge.cli import commands

_FIRST = ("match", "serve", "play", "export", "render", "watch", "send", "compare")

app = typer.Typer(
    help="Send a clip, get a playable synth patch that sounds like it.",
    epilog="Start with: patchbridge match bass.wav",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
for _name in sorted(_names, key=lambda name: (*_FIRST, name).index(name)):
    app.command(_name)(getattr(import_module(f"{commands.__name__}.{_name}"), _name))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"patchbridge {version('patchbridge')}")
        raise typer.Exit


@app.callback()
def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on failure.")] = False,
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass
