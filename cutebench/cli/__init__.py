"""The command line. Commands import what they need when called, so that --help is instant."""

import atexit
import gc
import logging
import signal
import time
from typing import Any

import click

from cutebench import __version__
from cutebench.cli import analyse, examine, inspect, run
from cutebench.common import system
from cutebench.common.arguments import on_the_command_line
from cutebench.common.terminal import for_stderr
from cutebench.errors import InputError, WorkError

INTERRUPTED = 130


class _Commands(click.Group):
    """Turns the errors that are meant for the user into a message and an exit status."""

    def main(self, *args: Any, **options: Any) -> Any:
        system.prepare_streams()  # before the help is printed
        # On Windows, Click would expand wildcards, which here are also for the names of problems and solvers.
        return super().main(*args, **options, windows_expand_args=False)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with on_the_command_line():
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # Click ends quietly when the reader of a pipe has gone
        except (InputError, WorkError, OSError) as error:
            message = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
            click.echo(for_stderr(f"Error: {message}"), err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            is_running = ctx.invoked_subcommand in ("run", "tune", "reproduce")
            click.echo(
                "\nInterrupted." + " Finished runs are saved; the same command carries on." * is_running, err=True
            )
            ctx.exit(INTERRUPTED)


class _WarningFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return for_stderr(f"Warning: {record.getMessage()}")


def _interrupt_on_signals() -> None:
    ignored_until = 0.0

    def interrupt(*_: object) -> None:
        nonlocal ignored_until
        if time.monotonic() >= ignored_until:  # an impatient second Ctrl-C must not cut the clean-up short
            ignored_until = time.monotonic() + 3
            raise KeyboardInterrupt

    for number in system.INTERRUPTING_SIGNALS:
        signal.signal(number, interrupt)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="cutebench")
def main() -> None:
    """Benchmark optimisation methods on CUTEst problems.

    Start with `cutebench run quick`, or with `cutebench init` for a solver of your own.
    """
    handler = logging.StreamHandler()
    handler.setFormatter(_WarningFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    _interrupt_on_signals()
    atexit.register(gc.freeze)  # or Python would search pandas and Matplotlib for garbage as it leaves


for _module in (run, examine, analyse, inspect):
    for _command in _module.COMMANDS:
        main.add_command(_command)
