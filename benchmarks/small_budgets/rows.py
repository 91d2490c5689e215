"""The settings that are compared, and the peers of each."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Row:
    title: str
    problems: str
    budgets: tuple[int, ...]
    peers: dict[str, int]
    """Each peer's number of seeds."""
    stops: dict[str, int] = field(default_factory=dict)
    """Peers that are too slow for the largest budget, and where their runs end."""
    floor: float = 1e-6
    batch: int = 1
    noise: float = 0.0
    """As a share of the function's standard deviation."""
    digits: int | None = None
    """Values are rounded to so many significant digits, and the run has a good start."""


FULL_PRECISION = 17
_FROM_A_START = {"COBYQA": 2, "Py-BOBYQA": 2, "PyBADS": 1}

ROWS = {
    "real": Row(
        "2-12 real variables",
        "unconstrained",
        (25, 50, 100),
        {"COBYQA": 5, "Py-BOBYQA": 5, "SLSQP": 5, "COBYLA": 2}
        | dict.fromkeys(["TPE", "NOMAD", "PyBADS", "GPSampler", "BoTorch"], 1),
    ),
    "batches": Row(
        "The same, batches of 8", "unconstrained", (48, 96), {"TPE": 2, "GPSampler": 1, "BoTorch": 1}, batch=8
    ),
    "constraints": Row(
        "Constraints",
        "constrained",
        (50, 200),
        {"SLSQP": 5, "COBYLA": 3, "COBYQA": 2, "TPE": 1, "NOMAD": 1, "GPSampler": 1},
        stops={"GPSampler": 50},
    ),
    "objectives": Row(
        "2-3 objectives",
        "several",
        (100, 500),
        {"NSGA-II": 3, "TPE": 1, "NOMAD": 1, "GPSampler": 1},
        stops={"GPSampler": 100},
        floor=1e-4,
    ),
    "mixed": Row(
        "Log-reals, integers, choices", "mixed", (30, 60), {"TPE": 6, "NOMAD": 1, "GPSampler": 2}, floor=1e-3
    ),
    "noise": Row(
        "Noise of 7.5%",
        "unconstrained",
        (200,),
        {"COBYQA": 2, "Py-BOBYQA": 2, "TPE": 2, "PyBADS": 1, "GPSampler": 1},
        noise=0.075,
    ),
    "start": Row("A good start", "unconstrained", (100,), _FROM_A_START, digits=FULL_PRECISION),
    **{
        f"digits{n}": Row(f"A good start, {n} digits", "unconstrained", (100,), _FROM_A_START, digits=n)
        for n in (4, 6, 8)
    },
}
