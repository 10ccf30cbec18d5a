"""Writes a file whole or not at all."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from regime_engine.errors.program import UnwritableFile


def write_whole(file: str | os.PathLike[str], content: bytes | str) -> None:
    """The content goes to a new file beside the old one, which is replaced only once that is complete."""
    path = Path(os.path.realpath(file))
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp") if path.name else path
    try:
        if path.exists() and not path.is_file():
            raise UnwritableFile(f"`{file}` is not a file.", hint="Give the name of a file to write.")
        with _temporary(draft):
            with draft.open("xb") as stream:
                stream.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            with suppress(FileNotFoundError):
                shutil.copymode(path, draft)
            draft.replace(path)
    except OSError as error:
        hint = "Check that its folder exists, that there is room, and that no other program has it open."
        raise UnwritableFile(f"`{file}` cannot be written: {error.strerror}.", hint=hint) from None


@contextmanager
def _temporary(path: Path) -> Iterator[None]:
    """Removes the file afterwards, and also on a signal that ends the process without running any `finally`."""

    def remove() -> None:
        with suppress(OSError):
            path.unlink()

    def end(number: int, frame: object) -> None:
        remove()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    is_main = threading.current_thread() is threading.main_thread()
    ending = (found for found in signal.Signals if is_main and found.name in ("SIGTERM", "SIGHUP"))
    handled = [found for found in ending if signal.getsignal(found) is signal.SIG_DFL]
    for found in handled:
        signal.signal(found, end)
    try:
        yield
    finally:
        remove()
        for found in handled:
            signal.signal(found, signal.SIG_DFL)
