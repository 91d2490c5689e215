"""One evaluation by an external program: fill in the point, run it, read the result."""

import contextlib
import itertools
import json
import os
import re
import shutil
import signal
import tempfile
import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

from asktell._simulator.capture import MESSAGE_LIMIT, OUTPUT_LIMIT, Capture, tail
from asktell._simulator.formats import formatted
from asktell._simulator.inputs import Attachment, Template
from asktell._simulator.placeholders import Placeholders
from asktell._simulator.processes import run_process
from asktell._simulator.queues import refuse_job_number
from asktell._simulator.results import Outcome, Reader, ResultReader
from asktell.space import Box, Choice, Space

_SCRIPTS = (".py", ".sh", ".r", ".jl", ".m", ".js", ".pl", ".rb", ".lua", ".tcl", ".awk", ".jar")
_STDOUT, _FILE = "Standard output:", "The end of the result file"


@dataclass(frozen=True)
class Command:
    """A picklable function from a point's id and parameters to its Outcome.

    A failure of the program is an Outcome. An error of the set-up (no such program, a full disk, a number
    too wide for its field) is raised, since it says nothing about the point.
    """

    argv: Sequence[str]
    space: Box | Space
    reader: Reader = field(default_factory=ResultReader)
    timeout: float | None = None
    retries: int = 0
    accepted: Collection[int] = ()  # exit statuses besides 0
    result_file: str | None = None
    encoding: str | None = None  # of output that does not show its own
    templates: Sequence[Template] = ()
    attachments: Sequence[Attachment] = ()
    workdir: str | None = None  # holds a fresh directory per evaluation; None runs in `origin`
    keep: str = "failed"  # which of those directories stay: "all", "failed" or "none"
    origin: str = field(default_factory=os.getcwd)
    job: str = field(default_factory=lambda: uuid.uuid4().hex)

    @cached_property
    def parameters(self) -> Mapping[str, Any]:
        """Empty for a `Box`."""
        return self.space.parameters if isinstance(self.space, Space) else {}

    @cached_property
    def placeholders(self) -> Placeholders:
        return Placeholders(self.space.names, [name for name, p in self.parameters.items() if p.when])

    @cached_property
    def formats(self) -> dict[str, set[str]]:
        """The formats in which each parameter is passed on; "" stands for full precision."""
        formats: dict[str, set[str]] = {}
        for text in [*self.argv, *(template.text for template in self.templates)]:
            for match in self.placeholders.find(text):
                formats.setdefault(match["name"], set()).add(match["format"] or "")
        return formats

    def __call__(self, id: int, params: Mapping[str, Any], slot: int = 0) -> Outcome:
        values = {"id": id, "origin": self.origin, "slot": slot, **params}
        argv = self.placeholders.fill_arguments(self._resolved_argv(), values)
        received = self._rounded(params)
        env = {**os.environ, "ASKTELL_ID": str(id), "ASKTELL_SLOT": str(slot)}
        env["ASKTELL_PARAMS"] = json.dumps({**params, **received})
        if len(env["ASKTELL_PARAMS"]) > 100_000:  # Linux starts no program with a variable over 128 KiB
            del env["ASKTELL_PARAMS"]
        for _ in range(self.retries + 1):
            outcome = replace(self._attempt(id, argv, values, env), received=received)
            if not outcome.failed or not self.retries:
                return outcome
        return outcome.with_remark(f"the last of {self.retries + 1} attempts")

    def _rounded(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters that their formats round, each with the value of its most precise format."""
        rounded = {}
        for name, value in params.items():
            formats = self.formats.get(name, {""})
            if "" in formats or isinstance(self.parameters.get(name), Choice):
                continue
            with contextlib.suppress(ValueError):  # a format that does not suit is refused where it is filled
                passed = [float(formatted(value, form)) for form in formats]
                number = min(passed, key=lambda each: abs(each - value))
                if number != value:
                    rounded[name] = type(value)(number)
        return rounded

    def _attempt(
        self, id: int, argv: list[str], values: Mapping[str, Any], env: Mapping[str, str]
    ) -> Outcome:
        if self.workdir is None:
            # A worker on another machine may not have our directory.
            return self._execute(argv, Path(self.origin if os.path.isdir(self.origin) else "."), None, env)
        folder = _fresh_directory(Path(self.origin, self.workdir), id)
        result_file = self.result_file and self.placeholders.fill(self.result_file, values, columns=False)
        keep = self.keep == "all"
        try:
            for attachment in self.attachments:
                attachment.place(folder)
            if result_file:
                (folder / result_file).unlink(missing_ok=True)  # a copied folder may hold an old result
            for template in self.templates:
                template.write(folder, self.placeholders.fill(template.text, values))
            outcome = self._execute(argv, folder, result_file, env)
            _check_disk_space(folder)
            if outcome.failed and self.keep != "none":
                keep = True
                return outcome.with_remark(f"files in {os.path.join(self.workdir, folder.name)}")
            return outcome
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

    def _execute(
        self, argv: list[str], folder: Path, result_file: str | None, env: Mapping[str, str]
    ) -> Outcome:
        logs = [folder / f"asktell.{name}" if self.workdir else None for name in ("stdout", "stderr")]
        limit = MESSAGE_LIMIT if result_file else OUTPUT_LIMIT
        with Capture(limit, logs[0]) as stdout, Capture(MESSAGE_LIMIT, logs[1]) as stderr:
            status = run_process(
                argv,
                job=self.job,
                cwd=str(folder),
                env=env,
                stdout=stdout.descriptor,
                stderr=stderr.descriptor,
                timeout=self.timeout,
            )
        written = ""
        if status == 0 or status in self.accepted:
            try:
                written = self._file(folder, result_file) if result_file else ""
                return self._read(written if result_file else stdout.text(self.encoding))
            except ValueError as error:
                cause = str(error)
        else:
            cause = f"timed out after {self.timeout:g} s" if status is None else _describe(status)
        errors, printed = (stream.text(self.encoding, MESSAGE_LIMIT).strip() for stream in (stderr, stdout))
        said = [cause, errors]
        if printed and repr(printed) not in cause:
            said += [_STDOUT if errors else "", printed]
        if written.strip():
            said += [f"{_FILE} {result_file}:", written[-500:].strip()]
        return Outcome(message="\n".join(filter(None, said)))

    def _file(self, folder: Path, name: str) -> str:
        try:
            with open(folder / name, "rb") as file:
                return tail(file, OUTPUT_LIMIT, self.encoding)
        except OSError as error:
            raise ValueError(f"cannot read the result file {name}: {error.strerror}") from None

    def _read(self, text: str) -> Outcome:
        if not text.strip():
            raise ValueError(f"{self.result_file or 'the output'} is empty")
        outcome = self.reader(text)
        refuse_job_number(text, outcome.values or ())
        return outcome

    def _resolved_argv(self) -> list[str]:
        """The arguments, with absolute paths for the program and its scripts if it runs in a fresh directory."""
        if self.workdir is None:
            return list(self.argv)
        placed = {PurePath(template.name) for template in self.templates}
        placed.update(PurePath(attachment.name) for attachment in self.attachments)
        located = []
        for position, argument in enumerate(self.argv):
            is_code = argument.lower().endswith(_SCRIPTS) if position else bool(os.path.dirname(argument))
            is_placed = placed & {PurePath(argument), *PurePath(argument).parents[:-1]}
            if is_code and not is_placed and os.path.isfile(Path(self.origin, argument)):
                argument = os.path.join(self.origin, argument)
            located.append(argument)
        return located


def gist(message: str) -> str:
    """A failure's cause and the line of the program's output that best explains it."""
    cause, _, said = message.partition(f"\n{_FILE}")[0].partition("\n")
    errors = [line for line in said.splitlines() if re.search(r"\b(error|fatal)\b", line, re.IGNORECASE)]
    last = said.partition(_STDOUT)[0].splitlines()[-1:]
    telling = errors[:1] if errors and "Traceback" not in said else last
    return ": ".join([cause, *map(str.strip, telling)])[:400]


def _fresh_directory(root: Path, id: int) -> Path:
    root.mkdir(parents=True, exist_ok=True)
    names = itertools.chain([f"{id}"], (f"{id}.{attempt}" for attempt in itertools.count(2)))
    while True:
        folder = root / next(names)
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            return folder


def _check_disk_space(folder: Path) -> None:
    """Raise if the disk is full: most programs exit with 0 although that cut their files short."""
    try:
        with tempfile.TemporaryFile(dir=folder.parent) as file:
            file.write(os.urandom(2**16))
    except OSError as error:
        problem = f"{error.strerror}, so the program's files may be cut short. Make room, or use --workdir"
        raise OSError(error.errno, problem, str(folder.parent)) from None


def _describe(status: int) -> str:
    if status > 0:
        return f"exit status {status}"
    return f"killed by signal {-status} ({signal.strsignal(-status)})"
