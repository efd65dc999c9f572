"""The files and folders of one run: reading each, and what becomes of those that cannot be read."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Final, TypeAlias

from cdstream.errors import InputError
from cdstream.traffic.errors import AbsentHeadingError, EmptyFileError, NoPositionsError, UnknownFormatError
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.tables.headings import check_names
from cdstream.wire.arrivals import Arrival, read_arrival
from cdstream.wire.rejections import EventError, Rejection, Source
from cdstream.wire.sector import Sector
from cdstream.wire.text import InputFile, printable

if TYPE_CHECKING:
    import polars as pl

    from cdstream.traffic.plans.reading import PlanReader

Progress: TypeAlias = Callable[[int, int], None]
"""Told how much is done, of how much."""

_EVENTS: Final = re.compile(r'"type"\s*:\s*"(release|flight_plan|cancel)"')
# A recording may call its own rows positions too, but it names no sector.
_POSITIONS_OR_AREAS: Final = re.compile(r'(?s)(?=.*"sector"\s*:).*"type"\s*:\s*"(position|area)"')
_EMPTY: Final = re.compile(r"[\s\x1a]*(\[\s*\]\s*)?")
# `InputFile.head` is this long, so it shows all of a smaller file.
_HEAD_SIZE: Final = 2**16
_STEPS_PER_FILE: Final = 100
_MOST_LINES_IN_AN_ERROR: Final = 10


class FileReader:
    """Reads the files of one run. Tracks and filed plans are held until the last file has been read.

    It imports the converters only when it meets a file that needs them: polars is slow to load.
    """

    def __init__(
        self, sectors: Mapping[str, Sector] | None, options: ReadOptions, note: Callable[[str], None]
    ) -> None:
        check_names(options.columns)
        if sectors is not None and options.sector is not None:
            if options.sector not in sectors:
                raise InputError(f"--sector {options.sector!r} is not one of {', '.join(map(repr, sectors))}")
            sectors = {options.sector: sectors[options.sector]}
        self._sectors, self._options, self._note = sectors, options, note
        self._default_sector = next(iter(sectors)) if sectors and len(sectors) == 1 else options.sector
        self._reports: list[pl.DataFrame] = []
        self._plans: PlanReader | None = None
        self._has_plans = False
        self._tried_converting = False
        self._files_by_remark: defaultdict[str, list[Path]] = defaultdict(list)
        self._notes: list[str] = []
        self._columns_found: set[str] = set()

    def read(self, paths: Sequence[Path], progress: Progress) -> Iterator[Arrival | Rejection]:
        """Raises if a file in `paths` cannot be read. A bad file in a folder is rejected or passed over."""
        count = 0
        for item in self._read_files(paths, progress):
            count += 1
            yield item
        self._notes += _by_file(self._files_by_remark)
        if (self._options.wind or self._options.navdata) and not self._has_plans:
            self._notes.append("--wind and --navdata are not used: no file holds ICAO flight plans")
        if self._options.positions and not self._reports:
            self._notes.append("--positions is not used: no file holds recorded tracks")
        if self._plans and self._has_plans:
            for item in self._plans.events():
                count += 1
                yield item
        try:
            yield from self._recorded()
        except InputError as error:
            # Useless recordings in a folder do not stop a run that has other traffic.
            if not count or not all(path.is_dir() for path in paths):
                raise self._with_notes(str(error)) from None
            yield EventError("invalid", str(error)).rejection(b"", Source(file=printable(paths[0])))
        if not count and not self._reports:
            raise self._with_notes(f"{', '.join(map(printable, paths))}: no flights or events found")
        for line in self._notes:
            self._note(line)

    def _read_files(self, paths: Sequence[Path], progress: Progress) -> Iterator[Arrival | Rejection]:
        not_traffic = [path.resolve() for path in (*self._options.navdata, *self._options.wind)]
        files = [(path, path != given) for given in paths for path in _files_at(given, not_traffic)]
        failures: list[tuple[Path, bool, InputError]] = []
        for number, (path, in_folder) in enumerate(files):

            def report(share: float, done: int = number) -> None:
                progress(round((done + share) * _STEPS_PER_FILE), len(files) * _STEPS_PER_FILE)

            try:
                yield from self._read_file(path, report, is_alone=len(files) == 1)
            except InputError as error:
                failures.append((path, in_folder, error))
            report(1)
        yield from self._rejections_for(failures, all_failed=len(failures) == len(files))

    def _rejections_for(
        self, failures: list[tuple[Path, bool, InputError]], all_failed: bool
    ) -> list[Rejection]:
        """Each failure is a file, whether it was found in a folder, and its error. Raises if one is fatal."""
        fatal: defaultdict[str, list[Path]] = defaultdict(list)
        rejections = []
        for path, in_folder, failure in failures:
            problem = str(failure).removeprefix(f"{printable(path)}: ")
            if all_failed or not (in_folder or isinstance(failure, EmptyFileError)):
                fatal[problem].append(path)
            elif in_folder and isinstance(failure, UnknownFormatError):
                self._files_by_remark[f"passed over: {problem}"].append(path)
            else:
                rejection = EventError("malformed", problem).rejection(b"", Source(file=printable(path)))
                # A rejection cuts its detail short, but the end of this one may name an option.
                rejections.append(rejection.model_copy(update={"detail": problem}))
        if fatal:
            raise InputError(_in_one_line(_by_file(fatal)))
        # Event files have no headings, and a file that was rejected may have had the one that is sought.
        unknown = self._options.columns.keys() - self._columns_found
        if unknown and self._tried_converting and not rejections:
            name = min(unknown)
            raise InputError(f"--column {name}: no heading is {self._options.columns[name]!r} in any file")
        return rejections

    def _read_file(
        self, path: Path, report: Callable[[float], None], is_alone: bool
    ) -> Iterator[Arrival | Rejection]:
        file = InputFile(path, self._options.encoding, self._options.max_expanded_mb, report)
        if _EMPTY.fullmatch(file.head) and file.size < _HEAD_SIZE:
            raise EmptyFileError
        holds_events = _EVENTS.search(file.head) or _POSITIONS_OR_AREAS.match(file.head)
        events = None if holds_events else self._convert(file, self._options, is_alone)
        if events is not None:
            yield from events
            return
        if file.encoding != "utf-8":
            self._files_by_remark[f"events; read as {file.encoding} (see --encoding)"].append(path)
        for line, raw in file.json_records():
            yield read_arrival(raw, Source(file=file.name, line=line))

    def _convert(
        self, file: InputFile, options: ReadOptions, is_alone: bool
    ) -> list[Arrival | Rejection] | None:
        """A spreadsheet's events; an empty list if tracks or plans were kept; None for a file of events."""
        from cdstream.traffic.files.formats import read_content
        from cdstream.traffic.plans.reading import PlanReader
        from cdstream.traffic.recordings.formats.track_tables import Recording

        self._tried_converting = True
        self._plans = self._plans or PlanReader(self._sectors, self._options, self._notes.append)
        try:
            content = read_content(file, options, self._default_sector, self._sectors or {}, self._plans)
        except AbsentHeadingError as error:
            if is_alone:
                raise
            # The heading may be meant for another file, so this one is read without it.
            others = {name: heading for name, heading in options.columns.items() if name != error.name}
            return self._convert(file, replace(options, columns=others), is_alone)
        except NoPositionsError:
            # The table has the headings that were named, though it lacks others.
            self._columns_found |= options.columns.keys()
            raise
        if content is None:
            return None
        self._columns_found |= options.columns.keys()
        encoded = file.encoding != "utf-8" and not file.magic.startswith(b"PAR1")
        encoding = [f"read as {file.encoding} (see --encoding)"] if encoded else []
        assumed = content if isinstance(content, list) else content.assumed
        self._files_by_remark["; ".join(assumed + encoding)].append(file.path)
        if isinstance(content, list):
            self._has_plans = True
        elif isinstance(content, Recording):
            self._reports.append(content.reports)
        else:
            return content.events
        return []

    def _recorded(self) -> Iterator[Arrival]:
        if self._reports:
            from cdstream.traffic.recordings.events.conversion import events_from

            yield from map(
                Arrival, events_from(self._reports, self._sectors, self._options, self._notes.append)
            )

    def _with_notes(self, problem: str) -> InputError:
        """When nothing comes of a run, what was assumed and dropped on the way is the explanation."""
        return InputError(_in_one_line([problem, *self._notes]))


def _by_file(files_by_text: Mapping[str, list[Path]]) -> list[str]:
    return [
        f"{printable(first)}{f' and {len(others):,} more' if others else ''}: {text}"
        for text, (first, *others) in files_by_text.items()
    ]


def _in_one_line(lines: list[str]) -> str:
    """Too many lines are cut in the middle: the first say what was assumed, and the last what to do."""
    if (surplus := len(lines) - _MOST_LINES_IN_AN_ERROR) > 0:
        half = _MOST_LINES_IN_AN_ERROR // 2
        lines = [*lines[:half], f"{surplus:,} more", *lines[-half:]]
    return " | ".join(lines)


def _files_at(path: Path, left_out: Sequence[Path]) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [
        found
        for found in sorted(path.rglob("*"))
        if found.is_file()
        and not any(part.startswith(".") for part in found.relative_to(path).parts)
        and not any(found.resolve().is_relative_to(other) for other in left_out if other != path.resolve())
    ]
    if not files:
        raise InputError(f"{printable(path)}: the folder holds no files")
    return files
