"""The command line. Each command imports what it needs when it runs, so `--help` is instant."""

import codecs
import io
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from pvlambert import __version__
from pvlambert.cli.options import protecting_inputs
from pvlambert.cli.running import stopping_tidily
from pvlambert.files.inert import terminal_text

_COMMANDS = {
    "sweep": "sweep",
    "curve": "curve",
    "modules": "modules",
    "inverters": "inverters",
    "yield": "annual.command",
    "fit": "fit",
    "string": "string",
    "benchmark": "benchmark",
    "compile": "compile",
}


_SPELL_OUT = "pvlambert.spell_out"
_SPELLINGS = {"Ω": "ohm", "²": "^2", "°": "deg", "×": "x", "µ": "u", "−": "-", "±": "+-"}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lost = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(c) or ascii(c)[1:-1] for c in lost), error.end


codecs.register_error(_SPELL_OUT, _spell_out)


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
        return protecting_inputs(command)

    def invoke(self, ctx: click.Context) -> Any:
        """Run a command, and turn the library's complaints into one message each."""
        for stream in (sys.stdout, sys.stderr):  # a Windows pipe has no Ω
            if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
                stream.reconfigure(errors=_SPELL_OUT)
        try:
            with stopping_tidily(), warnings.catch_warnings():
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
@click.option(
    "--max-temperature",
    type=float,
    help="The highest to accept, in °C. Above it, one is refused as kelvin.  [default: 200]",
)
@click.pass_context
def main(context: click.Context, max_temperature: float | None) -> None:
    """Solve solar cells, modules and arrays exactly, through the Lambert W function."""
    if max_temperature is not None:
        from pvlambert.engine.checks import set_max_temperature

        set_max_temperature(max_temperature)
        context.call_on_close(lambda: set_max_temperature(None))
