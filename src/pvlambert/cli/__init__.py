"""The command line. Each command imports what it needs when it runs, so `--help` is instant."""

import warnings
from importlib import import_module
from typing import Any

import click

from pvlambert import __version__
from pvlambert.files.inert import terminal_text

_COMMANDS = {
    "sweep": "sweep",
    "curve": "curve",
    "modules": "modules",
    "yield": "annual",
    "fit": "fit",
    "string": "string",
    "compile": "compile",
}


class BadInput(click.ClickException):
    exit_code = 2

    def __init__(self, message: str) -> None:
        super().__init__(_printable(message))


def _printable(message: object) -> str:
    return "\n".join(map(terminal_text, str(message).split("\n")))


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {_printable(message)}", err=True)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{_COMMANDS[cmd_name]}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        """Run a command, and turn the library's complaints into one message each."""
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                warnings.filterwarnings("default", category=UserWarning)
                return super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo("Stopped.", err=True)
            ctx.exit(130)
        except click.ClickException as error:
            # It may quote the name of a file.
            error.message = _printable(error.message)  # type: ignore[misc]
            raise
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            named = error.filename and error.strerror
            raise BadInput(f"{error.filename}: {error.strerror}" if named else str(error)) from None
        except (ValueError, MemoryError, ModuleNotFoundError) as error:
            raise BadInput(str(error) or "out of memory") from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pvlambert")
def main() -> None:
    """Solve solar cells, modules and arrays exactly, through the Lambert W function."""
