"""The files that a command writes. They are checked before the work, and never lost after it."""

import itertools
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from contourkit.cli import console
from contourkit.errors import InputError
from contourkit.io import atomic
from contourkit.io.paths import expanded


@dataclass(frozen=True)
class Output:
    path: Path
    force: bool

    @classmethod
    def checked(cls, path: Path, source: Path, force: bool) -> "Output":
        path = expanded(path)
        source = expanded(source)
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"Cannot write {path}. Name a file in a folder that exists.")
        if path.exists() and source.exists() and path.samefile(source):
            raise InputError(f"{path} is the input. Choose another name for the output.")
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another name, or pass --force to replace it.")
        try:
            atomic.check_writable(path)
        except OSError as error:
            raise InputError(f"Cannot write {path} ({error.strerror}). Close it, or choose another place.") from None
        return cls(path, force)

    def write(self, content: bytes) -> bool:
        """Whether it went where it was meant to. If not, the user has been told where it is."""
        try:
            atomic.write(self.path, content, replace=self.force)
        except OSError as error:
            cause = "it appeared during the run" if isinstance(error, FileExistsError) else error.strerror
            kept = self.write_aside(content, "rescued")
            console.remark("error", f"Cannot write {self.path} ({cause}). The result is kept as {kept}")
            return False
        return True

    def write_aside(self, content: bytes, word: str) -> Path:
        """Under a new name with that `word` in it: beside the output, or else in the first folder that takes it."""
        for folder in (self.path.parent, Path(), expanded("~"), Path(tempfile.gettempdir())):
            with suppress(OSError):
                for number in itertools.count(1):
                    name = f"{self.path.stem}.{word}{f'-{number}' * (number > 1)}{self.path.suffix}"
                    with suppress(FileExistsError):
                        if not (folder / name).exists():
                            return atomic.write(folder / name, content, replace=False).absolute()
        raise OSError(
            f"Cannot write {self.path}, nor a copy in the current, home or temporary folder. Free some space."
        )
