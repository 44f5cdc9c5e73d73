"""The `reprolib` command. Its commands and flags are public, and `main` runs one from Python.

Each module in `_COMMANDS` defines `register(commands)`. It names each command's handler as
`module:function`, which is imported only when it is called, so that `--help` is instant.
"""

import argparse
import importlib
import io
import os
import pkgutil
import signal
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from reprolib import __version__
from reprolib.errors import UsageError, unknown

__all__ = ["main"]

_COMMANDS = ("run", "show", "share", "study")
_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("NUMBA_NUM_THREADS", "TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS"),
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, from the main thread, and return its exit status.

    That is 1 for a failure, 2 for bad input and 130 for Ctrl-C. A bad flag raises `SystemExit`.
    """
    parser = argparse.ArgumentParser(
        prog="reprolib",
        description="Regenerate and check five papers on robust multi-objective optimisation.",
    )
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        help="show the version, and a digest of the stored trials",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        importlib.import_module(f"{__name__}.{module}").register(commands)
    words = list(sys.argv[1:] if arguments is None else arguments)

    with _own_process_settings():
        return _dispatch(parser, commands.choices, words)


@contextmanager
def _own_process_settings() -> Iterator[None]:
    """For one command: one thread a process, short warnings, and SIGTERM treated as Ctrl-C."""
    # Workers and kernels inherit these. Many one-thread processes beat a few threaded ones here,
    # and a file such as `random.py` in the working folder must not be taken for a module.
    ours = dict.fromkeys([*_THREAD_VARIABLES, "PYTHONSAFEPATH"], "1")
    environment = dict(os.environ)
    format_warning = warnings.formatwarning
    on_termination = signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ.update(ours)
    warnings.formatwarning = lambda message, *_, **__: f"reprolib: warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page lacks Greek letters, and that must not end a command.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)
        warnings.formatwarning = format_warning
        signal.signal(signal.SIGTERM, on_termination or signal.SIG_DFL)


def _dispatch(parser: argparse.ArgumentParser, commands: Iterable[str], words: list[str]) -> int:
    try:
        if words and not words[0].startswith("-") and words[0] not in commands:
            raise unknown("command", words[0], commands)
        options = parser.parse_args(words)
        status: int = pkgutil.resolve_name(options.handler)(options)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # A listing has done its job once its reader has seen enough. Other work was cut short.
        return 0 if words[0] in ("list", "claims") else 1
    except (UsageError, OSError) as error:
        print(f"reprolib: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\nreprolib: interrupted. Finished work is kept.", file=sys.stderr)
        return 130
    return status


class _Version(argparse.Action):
    """Prints what a reader ran. The trials are read only now, so that other commands do not wait."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        import hashlib

        from reprolib import paths

        names = sorted(p.relative_to(paths.TRIALS).as_posix() for p in paths.TRIALS.rglob("*.npz"))
        digest = hashlib.sha256()
        for name in names:
            digest.update(name.encode() + (paths.TRIALS / name).read_bytes())
        print(
            f"reprolib {__version__} ({len(names)} stored trials, digest {digest.hexdigest()[:12]})"
        )
        parser.exit()


def natural(text: str, least: int = 0) -> int:
    """An argparse type for whole numbers."""
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from {least}")
    return int(text)


def positive(text: str) -> int:
    """An argparse type for counts."""
    return natural(text, 1)
