"""Batch queues, whose commands return at once and print a job number that looks like a result."""

import os
import re
from collections.abc import Iterator, Sequence

_WAITING = {  # the command, what makes it wait, and how to ask for that
    "sbatch": (r"--wait(?![-\w])|(?<!\S)-[A-Z]*W\b", "sbatch --wait"),
    "qsub": (r"-sync\s+y|block=[tT]|(?<!\S)-I\b", "qsub -sync y (Grid Engine) or qsub -W block=true (PBS)"),
    "bsub": (r"(?<!\S)-(?:K|I\w*)\b", "bsub -K"),
}
_SUBMITTED = re.compile(
    r"Submitted batch job (\d+)|Your job (\d+) .* has been submitted|Job <(\d+)> is submitted"
)
_POLLING = re.compile(r"\b(?:squeue|sacct|scontrol|qstat|bjobs|bwait|sleep)\b")
_ADVICE = "have the job write its result to a file, and name that with --result-file"


def check_that_it_waits(argv: Sequence[str], scripts: Sequence[str], reads_a_file: bool) -> Iterator[str]:
    """Refuse a submit command that does not wait for its job, and warn of a script that calls one."""
    lines = "\n".join([" ".join(argv), *scripts])
    # Remove comments, but not the queue's directives.
    text = re.sub(r"(?m)^\s*#(?![A-Z$]).*", "", lines)
    for program, (pattern, waiting) in _WAITING.items():
        waits = re.search(pattern, text) or f"{program.upper()}_WAIT" in os.environ
        problem = f"{program} gives a job number and not the job's result. Use {waiting}, {_ADVICE}."
        if os.path.basename(argv[0]) == program:
            if not waits or (not reads_a_file and {"--parsable", "-terse"} & set(argv)):
                raise ValueError(problem)
        elif not waits and re.search(rf"\b{program}\b", text) and not _POLLING.search(text):
            yield problem


def refuse_job_number(output: str, values: Sequence[float]) -> None:
    """Refuse a result that the output itself calls a job number."""
    numbers = {float(match[match.lastindex or 0]) for match in _SUBMITTED.finditer(output[:100_000])}
    if values and set(values) <= numbers:
        raise ValueError(f"{values[0]:.0f} is a job number, not a result: wait for the job, {_ADVICE}")


def suspect_job_numbers(results: Sequence[float]) -> str | None:
    """A warning if the first results, in the order of their points' ids, count upwards as job numbers do."""
    whole = all(value >= 1 and value % 1 == 0 for value in results)
    if not whole or len(set(results)) < max(3, len(results)):
        return None
    if list(results) != sorted(results) and max(results) - min(results) > len(results):
        return None
    return (
        f"The results {', '.join(f'{value:.0f}' for value in results)} look like job numbers. If the program "
        f"submits to a queue, make it wait (sbatch --wait), {_ADVICE}; `asktell forget` takes results back."
    )
