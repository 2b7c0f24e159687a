"""The list of commands, and the turning of failures into one line and an exit status."""

import logging
import os
import sys
from typing import Annotated

import typer

from ..base.checks.errors import InputError, RunError, describe_os_error
from ..base.checks.names import printable
from ..base.system.lifeline import follow_supervisor
from . import deploy, proxy, roles, run, study

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    run.run,
    run.simulate,
    run.verify,
    study.inspect,
    study.compare,
    study.reproduce,
    deploy.deploy,
    roles.coordinator,
    roles.environment,
    roles.agent,
    proxy.proxy,
    roles.status,
):
    app.command()(_command)
app.command(hidden=True)(deploy.compose_setup)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"a2c-ucb {version('a2c-ucb')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Cooperative bandits on a directed network, as real processes that equal their simulator."""


class _Log(logging.Handler):
    """One harmless line for each record, on whatever standard error is at the moment."""

    def emit(self, record: logging.LogRecord) -> None:
        level = "" if record.levelno == logging.INFO else f"{record.levelname.lower()}: "
        try:
            print(level + printable(record.getMessage()), file=sys.stderr, flush=True)
        except OSError:
            return  # A role must outlive its terminal, or a log on a full disk.


def run_command() -> None:
    log = logging.getLogger("a2c_ucb")
    log.addHandler(_Log())
    log.setLevel(logging.WARNING if follow_supervisor() else logging.INFO)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="a2c-ucb")
    except (InputError, RunError) as error:
        log.error("%s", error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os._exit(1)
    except OSError as error:
        log.error("%s", describe_os_error(error))
        sys.exit(1)
    except MemoryError:
        log.error("out of memory. Use fewer agents, arms or workers")
        sys.exit(1)
