"""Keeps a command from writing over what it reads."""

import os
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path

from cdstream.errors import CdstreamError, InputError
from cdstream.wire.text import InputFile


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Raises if a file cannot be written, or is an input or another output. Call before any long work."""
    read = list(filter(None, inputs))
    written: list[Path] = []
    for output in filter(None, outputs):
        if output.is_dir() or not output.parent.is_dir():
            raise CdstreamError(f"cannot write {output}: it is a folder, or its folder does not exist")
        if output.is_char_device():
            continue
        if any(_is_same(output, other) for other in (*read, *written)):
            raise CdstreamError(f"{output} is named twice, and would be written over the input or an output")
        for folder in filter(Path.is_dir, read if output.exists() else ()):
            if any(_is_same(output, found) for found in folder.rglob("*")):
                raise CdstreamError(f"{output} would be written over a file in the input folder {folder}")
        written.append(output)


def config_files(config: Path | None) -> list[Path]:
    """The configuration, and the files that it names, such as boundaries and certificates."""
    # A pipe can be read only once.
    if config is None or not config.is_file():
        return []
    try:
        document = tomllib.loads(InputFile(config).text())
    except (InputError, ValueError, RecursionError):
        # Loading the configuration will say what is wrong with it.
        return [config]
    return [config, *(config.parent / name for name in _file_names(document))]


def _file_names(value: object, key: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for inner_key, inner in value.items():
            yield from _file_names(inner, inner_key)
    elif isinstance(value, list):
        for inner in value:
            yield from _file_names(inner, key)
    elif isinstance(value, str) and key.endswith("file") and "\0" not in value:
        yield value


def _is_same(one: Path, other: Path) -> bool:
    """Also under another name, as through a link or on a file system that ignores case."""
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
