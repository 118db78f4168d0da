"""The command line. Commands import what they need when called, so that --help is instant."""

import logging
import signal
from typing import Any

import click

from cutebench import __version__
from cutebench.cli import analyse, inspect, run
from cutebench.errors import InputError, WorkError

INTERRUPTED = 130


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # Click ends quietly when the reader of a pipe has gone
        except (InputError, WorkError, OSError) as error:
            is_system = isinstance(error, OSError) and error.filename
            message = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and is_system else error
            click.echo(f"Error: {message}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            is_running = ctx.invoked_subcommand in ("run", "reproduce")
            click.echo(
                "\nInterrupted." + " Finished runs are saved; the same command carries on." * is_running, err=True
            )
            ctx.exit(INTERRUPTED)


def _interrupt(*_: object) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # a second one must not cut the clean-up short
    raise KeyboardInterrupt


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="cutebench")
def main() -> None:
    """Benchmark optimisation methods on CUTEst problems.

    Start with `cutebench run quick`, or with `cutebench init` for a solver of your own.
    """
    logging.basicConfig(format="Warning: %(message)s", level=logging.WARNING)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)


for _module in (run, analyse, inspect):
    for _command in _module.COMMANDS:
        main.add_command(_command)
