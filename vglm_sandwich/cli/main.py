"""Run a command, and turn whatever goes wrong into one line."""

import io
import os
import sys
from collections.abc import Sequence

from ..errors import Error
from ..report.terminal import say
from .arguments import parser

# These exit statuses are listed in docs/command.md. A shell reports Ctrl-C as 130.
BAD_INPUT, INTERNAL_ERROR, INTERRUPTED = 2, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or with those of the process. Return its exit status."""
    arguments = parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        is_text = getattr(arguments, "format", None) in (None, "text")
        sys.stdout.reconfigure(encoding=None if is_text else "utf-8", errors="backslashreplace")
    try:
        # The commands are imported late, so that --help is quick.
        if arguments.command == "doctor":
            from .doctor import doctor

            return doctor()
        from .commands import run

        return run(arguments)
    except BrokenPipeError:
        # A program such as `head` has stopped reading. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return INTERRUPTED
    except (Error, OSError, MemoryError) as error:
        say("error", str(error) or "Out of memory.")
        return BAD_INPUT
    except Exception as error:
        say("internal error", f"{type(error).__name__}: {error}")
        return INTERNAL_ERROR
