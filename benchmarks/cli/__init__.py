"""The `hydro-gym` command. Each command imports what it needs when it runs, so that `--help` is instant."""

import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import hydro_gym
from benchmarks.cli import (
    bound,
    compare,
    course,
    datasets,
    inflows,
    leaderboard,
    operators,
    options,
    paper,
    policies,
    records,
    rivers,
    speed,
)
from hydro_gym.base.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in compare.compare, policies.train, policies.evaluate, bound.bound, inflows.fit, speed.speed:
    app.command()(command)
app.command()(operators.operators)
for command in paper.paper, course.play, course.course, course.check_course, course.grade:
    app.command()(command)
app.add_typer(rivers.app, name="river")
app.add_typer(records.app, name="record")
app.add_typer(datasets.app, name="dataset")
app.add_typer(leaderboard.app, name="leaderboard")


_OUTPUTS = "out", "report", "trace"
_INPUTS = "FILE", "DIR", "RECORD", "RIVER", "MODEL", "POLICY"  # what the help calls a value that may be a file


class _Command(TyperCommand):
    """It never writes over a file that it reads, even with --overwrite."""

    def invoke(self, ctx: Any) -> Any:
        inputs = [
            ctx.params[each.name] for each in self.params if each.metavar in _INPUTS and each.name not in _OUTPUTS
        ]
        options.check_apart(map(ctx.params.get, _OUTPUTS), inputs)
        return super().invoke(ctx)


for group in app, rivers.app, records.app, datasets.app, leaderboard.app:
    for registered in group.registered_commands:
        registered.cls = _Command


def _print_version(wanted: bool) -> None:
    if wanted:
        print(hydro_gym.__version__)
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """A reinforcement-learning benchmark for hydropower. Start with `hydro-gym compare`."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends in one message and the exit code 2."""
    for stream in sys.stdout, sys.stderr:  # A console that lacks ³ or – must not end a run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="hydro-gym")
        except (InputError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
        except MemoryError:
            print("error: This needs more memory than there is. Use smaller settings.", file=sys.stderr)
            sys.exit(2)
