"""One evaluation by an external program: fill in the point, run it, read the result."""

import contextlib
import itertools
import json
import math
import os
import re
import shutil
import signal
import tempfile
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import IO, Any

from asktell._base.tables import parse_number
from asktell._simulator.placeholders import fill, fill_argument, lone_name, used_names
from asktell._simulator.processes import run_process

OUTPUT_LIMIT = 64 * 2**20  # bytes at the end of the output in which the result is looked for
MESSAGE_LIMIT = 4000  # bytes at the end of standard error that are kept with a failure

_SCRIPTS = (".py", ".sh", ".r", ".jl", ".m", ".js", ".pl", ".rb", ".lua", ".tcl", ".awk", ".jar")
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


@dataclass(frozen=True)
class Outcome:
    """The objectives and constraints of an evaluation or, if `values` is None, why it failed."""

    values: tuple[float, ...] | None = None
    constraints: tuple[float, ...] = ()
    message: str = ""  # the cause on the first line, and then what the program said

    def remarking(self, remark: str) -> "Outcome":
        cause, newline, said = self.message.partition("\n")
        return Outcome(message=f"{cause} ({remark}){newline}{said}")


@dataclass(frozen=True)
class Template:
    """An input file, held as text so that workers on other machines need no copy of it."""

    name: str
    text: str
    mode: int = 0o644

    @classmethod
    def read(cls, argument: str) -> "Template":
        """From `FILE`, or `FILE:NAME` to give the copies another name."""
        source, _, name = argument.rpartition(":")
        if not source or os.path.exists(argument):
            source, name = argument, ""
        path = Path(source)
        # Bytes that are not UTF-8 pass through unchanged.
        text = path.read_bytes().decode(errors="surrogateescape")
        if text.startswith(("\udcff\udcfe", "\udcfe\udcff")):
            raise ValueError(f"the template {source} is UTF-16: save it as UTF-8")
        return cls(name or path.name, text, path.stat().st_mode & 0o777)

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        path = folder / self.name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(fill(self.text, values).encode(errors="surrogateescape"))
        path.chmod(self.mode)


@dataclass(frozen=True)
class Command:
    """A picklable function from a point's id and parameters to its Outcome.

    What the program does wrong is an Outcome. What is wrong around it (no such program, no room for its
    directory) is raised, since it says nothing about the point.
    """

    argv: Sequence[str]
    n_objectives: int = 1
    n_constraints: int = 0
    timeout: float | None = None
    retries: int = 0
    patterns: Sequence[str] = ()
    result_file: str | None = None
    templates: Sequence[Template] = ()
    workdir: str | None = None  # holds a fresh directory per evaluation; None runs in `origin`
    keep: str = "failed"  # which of those directories stay: "all", "failed" or "none"
    origin: str = field(default_factory=os.getcwd)
    job: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __post_init__(self) -> None:
        try:
            found = sum(re.compile(pattern).groups or 1 for pattern in self.patterns)
        except re.error as error:
            raise ValueError(f"{error.pattern!r} is not a regular expression: {error}") from None
        if found > self.n_objectives + self.n_constraints:
            raise ValueError(f"the patterns capture {found} groups, but the study takes {self._wanted()}")
        for name in [template.name for template in self.templates] + [self.result_file or ""]:
            if PurePath(name).is_absolute() or ".." in PurePath(name).parts:
                raise ValueError(f"{name} must lie inside the evaluation's own directory")

    def check_names(self, names: Sequence[str]) -> list[str]:
        """Refuse a misspelt placeholder, and return the parameters that no placeholder passes on."""
        known = [*names, "id", "origin"]
        for argument in self.argv:
            name = lone_name(argument)
            if name and name not in known:
                raise ValueError(
                    f"{{{name}}} is not a parameter; the study has {', '.join(names)}. "
                    f"For the text itself write {{{{{name}}}}}"
                )
        texts = [*self.argv, *(template.text for template in self.templates)]
        used = set().union(*(used_names(text, known) for text in texts))
        return [name for name in names if name not in used]

    def __call__(self, id: int, params: Mapping[str, Any]) -> Outcome:
        for _ in range(self.retries + 1):
            outcome = self._attempt(id, params)
            if outcome.values is not None or not self.retries:
                return outcome
        return outcome.remarking(f"the last of {self.retries + 1} attempts")

    def _attempt(self, id: int, params: Mapping[str, Any]) -> Outcome:
        values = {"id": id, "origin": self.origin, **params}
        env = {**os.environ, "ASKTELL_ID": str(id), "ASKTELL_PARAMS": json.dumps(params)}
        if len(env["ASKTELL_PARAMS"]) > 100_000:  # Linux starts no program with a variable over 128 KiB
            del env["ASKTELL_PARAMS"]
        if self.workdir is None:
            # A worker on another machine may not have our directory.
            return self._execute(Path(self.origin if os.path.isdir(self.origin) else "."), values, env)
        folder = _fresh_directory(Path(self.origin, self.workdir), id)
        keep = self.keep == "all"
        try:
            for template in self.templates:
                template.write(folder, values)
            outcome = self._execute(folder, values, env)
            if outcome.values is None and self.keep != "none":
                keep = True
                return outcome.remarking(f"files in {os.path.join(self.workdir, folder.name)}")
            return outcome
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

    def _execute(self, folder: Path, values: Mapping[str, Any], env: Mapping[str, str]) -> Outcome:
        argv = [fill_argument(argument, values) for argument in self._located()]
        # Files, not pipes: output of any size costs no memory, and a background child cannot hold us up.
        with self._log(folder, "stdout") as stdout, self._log(folder, "stderr") as stderr:
            status = run_process(
                argv,
                job=self.job,
                cwd=str(folder),
                env=env,
                stdout=stdout,
                stderr=stderr,
                timeout=self.timeout,
            )
            if status == 0:
                try:
                    return self._parse(self._output(stdout, folder, values))
                except ValueError as error:
                    cause = str(error)
            else:
                cause = f"timed out after {self.timeout:g} s" if status is None else _describe(status)
            detail = _tail(stderr, MESSAGE_LIMIT).strip()
            if status != 0 and not detail:  # many programs complain on standard output
                detail = _tail(stdout, MESSAGE_LIMIT).strip()
        return Outcome(message=f"{cause}\n{detail}".strip())

    def _located(self) -> list[str]:
        """The arguments, with the program and its scripts still found from a fresh directory."""
        if self.workdir is None:
            return list(self.argv)
        written = {PurePath(template.name) for template in self.templates}
        located = []
        for position, argument in enumerate(self.argv):
            is_code = argument.lower().endswith(_SCRIPTS) if position else bool(os.path.dirname(argument))
            if is_code and PurePath(argument) not in written and os.path.isfile(Path(self.origin, argument)):
                argument = os.path.join(self.origin, argument)
            located.append(argument)
        return located

    def _log(self, folder: Path, stream: str) -> IO[bytes]:
        return tempfile.TemporaryFile() if self.workdir is None else open(folder / f"asktell.{stream}", "w+b")

    def _output(self, stdout: IO[bytes], folder: Path, values: Mapping[str, Any]) -> str:
        if self.result_file is None:
            return _tail(stdout, OUTPUT_LIMIT)
        name = fill(self.result_file, values)
        try:
            with open(folder / name, "rb") as file:
                return _tail(file, OUTPUT_LIMIT)
        except OSError as error:
            raise ValueError(f"cannot read the result file {name}: {error.strerror}") from None

    def _parse(self, output: str) -> Outcome:
        if self.patterns:
            where, text = "the match", " ".join(_last_match(pattern, output) for pattern in self.patterns)
        else:
            where, text = "the last line", output.rstrip().rpartition("\n")[2].rpartition("\r")[2].strip()
            if not text:
                raise ValueError(f"{self.result_file or 'the output'} is empty")
        shown = repr(text if len(text) <= 200 else text[:200] + "...")
        try:
            numbers = [parse_number(word) for word in re.findall(r"[^\s,;]+", text.strip("[]()"))]
        except ValueError:
            numbers = []
        if len(numbers) != self.n_objectives + self.n_constraints:
            raise ValueError(f"{where} should be {self._wanted()}, but is {shown}")
        objectives, constraints = numbers[: self.n_objectives], numbers[self.n_objectives :]
        if not all(map(math.isfinite, objectives)) or any(map(math.isnan, constraints)):
            raise ValueError(f"the result is not finite: {shown}")
        return Outcome(tuple(objectives), tuple(constraints))

    def _wanted(self) -> str:
        count = self.n_objectives + self.n_constraints
        parts = f" ({self.n_objectives} for objectives, {self.n_constraints} for constraints)"
        return "one number" if count == 1 else f"{count} numbers{parts if self.n_constraints else ''}"


def _fresh_directory(root: Path, id: int) -> Path:
    root.mkdir(parents=True, exist_ok=True)
    attempts = itertools.count(1)
    while True:
        attempt = next(attempts)
        folder = root / (f"{id}" if attempt == 1 else f"{id}.{attempt}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            return folder


def _tail(file: IO[bytes], limit: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - limit))
    data = file.read()
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return _COLOURS.sub("", data.decode(encoding, errors="replace")).replace("\0", "").replace("\r\n", "\n")


def _last_match(pattern: str, output: str) -> str:
    last = None
    for match in re.finditer(pattern, output, re.MULTILINE):
        last = match
    if last is None:
        raise ValueError(f"nothing matches the pattern {pattern}; the output ends with {output[-200:]!r}")
    return " ".join(group or "" for group in last.groups()) or last[0]


def _describe(status: int) -> str:
    if status > 0:
        return f"exit status {status}"
    return f"killed by signal {-status} ({signal.strsignal(-status)})"
