"""The entry point of `rectify`: one subcommand a module, and errors turned into exit codes."""

import argparse
import importlib
import importlib.metadata
import io
import os
import re
import sys
from collections.abc import Sequence

from rectify_ros.errors import RectifyError

_COMMANDS = ("demo", "check", "segment", "design", "verify", "report", "init", "doctor")
_EXIT_CODES = """exit codes:
  0  done
  2  bad usage or unreadable input, or the doctor found a problem
  3  the data is not informative
  4  no certified design, or the verification failed"""
# What shells report for a process that SIGINT or SIGPIPE has ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        # Names come from users' files, and need not fit the terminal's encoding.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        code = _dispatch(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
    except RectifyError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_code
    except MemoryError:
        print("error: out of memory; try a shorter log or fewer channels", file=sys.stderr)
        return RectifyError.exit_code
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        _flush_or_drop_output()
        return _PIPE_CLOSED
    except OSError as error:
        _flush_or_drop_output()
        cause = ": ".join(map(str, filter(None, (error.filename, error.strerror or error))))
        print(f"error: {cause}", file=sys.stderr)
        return RectifyError.exit_code
    return code


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all subcommands."""
    parser = argparse.ArgumentParser(
        prog="rectify",
        description="Certified state feedback for switched linear systems, learned from data.",
        epilog=_EXIT_CODES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"rectify {_version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = importlib.import_module(f"rectify_ros.cli.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=summary)
        module.add_arguments(command)
        command.set_defaults(run_command=module.run)
    return parser


def _dispatch(argv: Sequence[str]) -> int:
    parser = build_parser()
    if not argv:
        parser.print_help(sys.stderr)
        return RectifyError.exit_code
    try:
        args = parser.parse_args(_attach_negative_values(argv))
    except SystemExit as stop:
        return int(stop.code or 0)
    return int(args.run_command(args))


def _flush_or_drop_output() -> None:
    """Python flushes stdout once more at exit, and would complain if that fails again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _attach_negative_values(argv: Sequence[str]) -> list[str]:
    """Turn `--setpoint -1,2` into `--setpoint=-1,2`; argparse would take -1,2 for an option."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-(\.?\d|inf)", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _version() -> str:
    try:
        return importlib.metadata.version("rectify_ros")
    except importlib.metadata.PackageNotFoundError:
        return "(not installed)"
