"""The `fasttomo` command: its subcommands, and how failures reach the user."""

import atexit
import gc
import io
import logging
import sys
import warnings
from concurrent.futures import BrokenExecutor
from importlib import import_module

import click

from fasttomo import __version__
from fasttomo.errors import InputError

# Each is a module of this package that defines a click command of the same name.
COMMANDS = (
    "demo",
    "simulate",
    "info",
    "reconstruct",
    "decompose",
    "study",
    "batch",
    "report",
    "export",
    "compare",
    "compile",
)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(import_module(f"fasttomo.cli.{cmd_name}"), cmd_name)


atexit.register(gc.freeze)  # or Python takes most of a second to collect Numba's objects as it leaves


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="fasttomo")
def fasttomo() -> None:
    """Recover a molecule's 3D orbital from photoemission momentum maps."""


def main(arguments: list[str] | None = None) -> int:
    """Run one command and return its exit status. Bad input ends in one message, not a traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page lacks the likes of π
        sys.stdout.reconfigure(errors="backslashreplace")
    notices = show_notices()
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)  # importing Numba and SciPy would set off a second of needless collections
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            return fasttomo.main(arguments, prog_name="fasttomo", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        click.echo("interrupted", err=True)
        return 130
    except (InputError, OSError, MemoryError, BrokenExecutor) as error:
        click.echo(f"error: {explain(error)}", err=True)
        return 1
    finally:
        logging.getLogger("fasttomo").removeHandler(notices)
        gc.set_threshold(*thresholds)


def show_notices() -> logging.Handler:
    notices = logging.StreamHandler(sys.stderr)
    logger = logging.getLogger("fasttomo")
    logger.addHandler(notices)
    logger.setLevel(logging.INFO)
    return notices


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    click.echo(f"warning: {message}", err=True)


def explain(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "not enough memory. Use a smaller grid or fewer threads."
    return str(error)
