"""Parsing a command line, and turning our errors into one message and an exit status."""

import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import tyro

from splatnav_ns.errors import SplatNavError
from splatnav_ns.terminal import say

_INTERRUPTED = 130
_NEGATIVE_AXIS = re.compile(r"-[xyz]", re.IGNORECASE)


def run(command: type | Mapping[str, type], args: Sequence[str] | None = None) -> None:
    """Fill the dataclass `command`, or one of several by name, from the command line and call its `run()`."""
    with reporting_errors():
        parse(command, sys.argv[1:] if args is None else args).run()


def parse(command: type | Mapping[str, type], args: Sequence[str]) -> Any:
    """The first half of `run`."""
    words = _join_negative_axes(args)
    if isinstance(command, Mapping):
        return tyro.extras.subcommand_cli_from_dict(dict(command), args=words)
    return tyro.cli(command, args=words)


@contextmanager
def reporting_errors() -> Iterator[None]:
    """End the program with one message and an exit status, if the block fails."""
    try:
        yield
    except SplatNavError as error:
        say(f"Error: {error}")
        sys.exit(error.exit_status)
    except ModuleNotFoundError as error:
        say(f"Error: this needs the package {error.name}. Install Splat-Nav with its dependencies: pip install .")
        sys.exit(SplatNavError.exit_status)
    except MemoryError:
        say("Error: out of memory. Use a smaller map, a coarser --level or tighter --bounds.")
        sys.exit(SplatNavError.exit_status)
    except KeyboardInterrupt:
        say("Interrupted.")
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _join_negative_axes(args: Sequence[str]) -> list[str]:
    """Spell `--up -y` as `--up=-y`, which the parser cannot mistake for two flags."""
    words: list[str] = []
    for word in args:
        if words and words[-1].endswith("up") and words[-1].startswith("--") and _NEGATIVE_AXIS.fullmatch(word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words
