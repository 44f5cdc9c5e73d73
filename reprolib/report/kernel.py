"""Execute one notebook with papermill, in a kernel that none of the reader's own set-up reaches."""

import os
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import KernelManager

from reprolib.frameworks import MissingFrameworkError
from reprolib.steering import Steering

# Imports, numba and Matplotlib make many small objects and little garbage. To save time, the garbage
# collector runs seldom, and `gc.freeze` lets it skip them at exit.
_LAUNCH = (
    "import atexit, gc, runpy; gc.set_threshold(100_000); atexit.register(gc.freeze); "
    "runpy.run_module('ipykernel_launcher', run_name='__main__')"
)
_LONGEST_SOCKET_FOLDER = 90
_PERSONAL = ("MPLBACKEND", "PYTHONSTARTUP")


class _Kernel(KernelManager):
    """A kernel of this Python, whichever one the notebook names."""

    opened: Any = None

    @property
    def kernel_spec(self) -> KernelSpec:
        command = [sys.executable, "-X", "utf8", "-P", "-c", _LAUNCH, "-f", "{connection_file}"]
        command += ["--HistoryManager.enabled=False"]
        # The kernel loads what every notebook needs while this process loads papermill.
        command += ["--IPKernelApp.exec_lines=__import__('reprolib.report.book')"]
        return KernelSpec(argv=command, language="python")

    def client(self, **options: Any) -> Any:
        self.opened = super().client(**options)
        return self.opened


@dataclass(frozen=True)
class Ran:
    """What a notebook left: its files by their places, its executed copy, and why it failed."""

    files: dict[Path, bytes]
    notebook: bytes | None
    error: str | None


def run(notebook: Path, parameters: Mapping[str, Any], steering: Steering) -> Ran:
    """Run a notebook in a scratch folder, so that nothing is replaced unless all of it succeeds."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        home = Path(name, "home")
        scratch = Path(name, "out")
        executed = Path(name, "executed.ipynb")
        home.mkdir()
        environment = replace(steering, scratch=str(scratch)).as_environment()
        error = execute(notebook, executed, parameters, environment, home)
        made = [path for path in scratch.glob("figures/**/*") if path.is_file()]
        files = {path.relative_to(scratch): path.read_bytes() for path in made}
        return Ran(files, executed.read_bytes() if executed.exists() else None, error)


def execute(
    notebook: Path,
    executed: Path,
    parameters: Mapping[str, Any],
    variables: Mapping[str, str],
    home: Path,
) -> str | None:
    """Run a notebook, and save it as `executed`. Returns the reason if it failed.

    variables: more environment variables. home: an empty folder for the kernel to work in.
    """
    # Matplotlib reads the working folder's matplotlibrc in place of any other.
    (home / "matplotlibrc").touch()
    environment = {name: value for name, value in os.environ.items() if name not in _PERSONAL}
    environment |= {"IPYTHONDIR": str(home), **variables}
    # Unlike a port, a socket in a private folder is closed to the machine's other users.
    has_sockets = os.name == "posix" and len(os.fsencode(home)) < _LONGEST_SOCKET_FOLDER
    address = {"transport": "ipc", "ip": str(home / "socket")} if has_sockets else {}
    kernel = _Kernel(
        **address,
        connection_file=str(home / "connection.json"),
        client_class="jupyter_client.asynchronous.AsyncKernelClient",
    )
    with (home / "log").open("wb") as file:
        kernel.start_kernel(env=environment, cwd=str(home), stdout=file, stderr=file)
    try:
        return _run(kernel, notebook, executed, parameters)
    except RuntimeError as error:
        log = (home / "log").read_text(errors="replace").strip().splitlines()
        last_words = [line for line in log if "TCP" not in line][-1:]
        return " ".join([f"{error}. It may have run out of memory.", *last_words])
    finally:
        if kernel.opened is not None:
            kernel.opened.stop_channels()
        kernel.shutdown_kernel(now=True)


def _run(
    kernel: _Kernel, notebook: Path, executed: Path, parameters: Mapping[str, Any]
) -> str | None:
    import nbformat
    import papermill

    started: list[Any] = []
    try:
        papermill.execute_notebook(
            # papermill takes a path for a format string.
            *(str(path).replace("{", "{{").replace("}", "}}") for path in (notebook, executed)),
            parameters=dict(parameters),
            kernel_name="python3",
            progress_bar=False,
            request_save_on_cell_execute=False,
            start_timeout=300,
            km=kernel,
            on_notebook_start=lambda notebook: started.append(notebook),
        )
    except RuntimeError:
        # The kernel died. papermill saves nothing then, unless it also saves after every cell.
        for so_far in started:
            nbformat.write(so_far, executed)
        raise
    except papermill.PapermillExecutionError as error:
        if error.ename == MissingFrameworkError.__name__:
            raise MissingFrameworkError(error.evalue) from None
        first_line = error.source.strip().splitlines()[0]
        return f"cell In [{error.exec_count}] ({first_line}): {error.ename}: {error.evalue}"
    return None
