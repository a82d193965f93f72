"""Options that several commands share."""

import copy
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import click

if TYPE_CHECKING:
    from pvlambert.modules.base import Module

F = TypeVar("F", bound=Callable[..., Any])

TABLES = (".csv", ".parquet")  # the suffixes of an output with a row for each result
_MODULE_SUFFIXES = (".json", ".pan")


class OutputFile(click.ParamType[Path]):
    """A path with one of some suffixes, checked before the work starts."""

    name = "file"

    def __init__(self, *suffixes: str) -> None:
        self.suffixes = suffixes

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        path = Path(value).expanduser()
        if path.suffix.lower() not in self.suffixes:
            self.fail(f"{value} must end in {' or '.join(self.suffixes)}", param, ctx)
        if not path.parent.is_dir():
            self.fail(f"there is no folder {path.parent}", param, ctx)
        if not os.access(path.parent, os.W_OK):
            self.fail(f"the folder {path.parent} is not writable", param, ctx)
        return path


def protecting_inputs(command: click.Command) -> click.Command:
    """Make a command refuse at once an `OutputFile` that is, or holds, one of its inputs."""
    run = command.callback
    assert run is not None

    def guarded(**given: Any) -> Any:
        targets = _targets()
        if len({target.resolve() for target in targets.values()}) < len(targets):
            raise ValueError(f"{' and '.join(targets)} name the same file")
        outputs = {p.name for p in command.params if isinstance(p.type, OutputFile)}
        values = [value for name, value in given.items() if name not in outputs]
        values = [item for v in values for item in (v if isinstance(v, tuple) else [v])]
        refuse_overwriting(v for v in values if isinstance(v, str | Path) and v != "")
        return run(**given)

    protected = copy.copy(command)
    protected.callback = guarded
    return protected


def refuse_overwriting(inputs: Iterable[str | Path]) -> None:
    """Refuse an `OutputFile` of the running command that is, or holds, one of some inputs."""
    for source in (Path(given).expanduser() for given in inputs):
        for option, target in _targets().items():
            if _overwrites(target, source):
                raise ValueError(
                    f"{option} would replace {source}, and so would overwrite an input"
                )


def _targets() -> dict[str, Path]:
    context = click.get_current_context()
    outputs = (p for p in context.command.params if isinstance(p.type, OutputFile))
    return {p.opts[0]: path for p in outputs if (path := context.params.get(p.name or ""))}


def _overwrites(target: Path, source: Path) -> bool:
    """A sweep's CSV file has a JSON file beside it, and a Zarr store is a folder."""
    with suppress(OSError, ValueError):  # text that is no path
        places = [source, *source.resolve(strict=True).parents]
        written = [target, *([Path(f"{target}.json")] if target.suffix.lower() == ".csv" else [])]
        return any(path.exists() and path.samefile(place) for path in written for place in places)
    return False


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
plot_option = click.option(
    "--plot", type=OutputFile(".png", ".svg", ".pdf", ".jpg"), help="Draw the result to this file."
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."
)
catalogue_option = click.option(
    "--catalogue",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A SAM module library (CSV) to use in place of the bundled one.",
)
inverter_catalogue_option = click.option(
    "--inverter-catalogue",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A SAM inverter library (CSV) to use in place of the bundled one.",
)


def module_options(allow_all: bool) -> Callable[[F], F]:
    """Add `--module` and `--catalogue`, for `choose_module`."""
    option = click.option(
        "--module",
        metavar="NAME|FILE" + "|all" * allow_all,
        help=f"A catalogue name, a .json or .PAN file{', or all' * allow_all}.  "
        "[default: the module of Mitroi et al. 2019]",
    )
    return lambda command: option(catalogue_option(command))


class Chosen(NamedTuple):
    """A module, its name for a title, and a note on its source to show with it, if any."""

    module: "Module"
    name: str
    note: str = ""


def catalogue_note(catalogue: Path | None) -> str:
    from pvlambert.modules.catalogue import BUNDLED_NOTE

    return "" if catalogue else f"{BUNDLED_NOTE} and pass it as --catalogue."


def choose_module(
    text: str | None, catalogue: Path | None, allow_all: bool = False, by_month: bool = False
) -> Chosen:
    import pvlambert as pl
    from pvlambert.engine.listing import UnknownName
    from pvlambert.modules.base import module_values

    if text is None:
        if catalogue:
            raise ValueError("--catalogue needs --module, to say which of its modules to use")
        return Chosen(pl.MitroiModule.example(), "Module of Mitroi et al. (2019)")
    note = catalogue_note(catalogue)
    if text.casefold() == "all":
        modules = pl.cec_modules(catalogue)
        chosen = Chosen(modules, f"All {len(modules):,} CEC modules", note)
    elif text.casefold().endswith(_MODULE_SUFFIXES) or os.path.isfile(text):  # noqa: PTH113
        chosen = Chosen(pl.load_module(text), Path(text).name)
    else:
        try:
            chosen = Chosen(pl.cec_module(text, path=catalogue), text, note)
        except UnknownName as error:
            raise ValueError(f"{error.args[0]} {note}".strip()) from None
    if not allow_all and any(getattr(v, "ndim", 0) for v in module_values(chosen.module).values()):
        raise ValueError(f"this command takes one module, and {text!r} holds many")
    for name, value in () if by_month else module_values(chosen.module).items():
        if isinstance(value, dict):
            raise ValueError(f"{name} in {text!r} is by month, which only the yield command takes")
    return chosen
