"""Snakemake's process is started early, and imports its libraries while the study is planned."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from cahnflow.core.runtime.garbage import collect_rarely
from cahnflow.pipeline.snakemake_internals import import_command_line


@contextmanager
def standing_by(arguments: list[str]) -> Iterator[subprocess.Popen[bytes]]:
    """Yield a Snakemake that waits for `release()`. Without that, it ends with the block."""
    command = [sys.executable, "-m", __name__, *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as snakemake:
        try:
            yield snakemake
        finally:
            if snakemake.stdin and not snakemake.stdin.closed:
                snakemake.kill()


def release(snakemake: subprocess.Popen[bytes], log: Path, variables: Mapping[str, str]) -> None:
    """Let Snakemake begin, with these further variables and with its output in a file."""
    assert snakemake.stdin
    log.parent.mkdir(parents=True, exist_ok=True)
    log.write_bytes(b"")
    with suppress(BrokenPipeError), snakemake.stdin:  # its status tells if it has died
        snakemake.stdin.write(json.dumps([str(log), variables]).encode())


def _main() -> None:
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)  # a traceback would reach the terminal
    collect_rarely()
    main = import_command_line()
    if message := sys.stdin.read():
        log, variables = json.loads(message)
        os.environ.update(variables)
        with Path(log).open("wb") as file:
            for stream in (sys.stdout, sys.stderr):
                os.dup2(file.fileno(), stream.fileno())
        signal.signal(signal.SIGINT, handler)
        main()


if __name__ == "__main__":
    _main()
