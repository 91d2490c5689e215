"""The 53 problems of Moré and Wild, "Benchmarking derivative-free optimization algorithms" (2009).

They come from 22 functions. The even-numbered ones are for development, and the others for reporting.
"""

import numpy as np
from numpy.polynomial import chebyshev

from benchmarks.residuals.problem import HALVES, Problem


def _numbers(text):
    return np.array(text.split(), float)


def _count(n):
    return np.arange(1.0, n + 1)


_BARD = _numbers(".14 .18 .22 .25 .29 .32 .35 .39 .37 .58 .73 .96 1.34 2.10 4.39")
_ENZYME_DOSES = _numbers("4 2 1 .5 .25 .167 .125 .1 .0833 .0714 .0625")
_ENZYME_RATES = _numbers(".1957 .1947 .1735 .16 .0844 .0627 .0456 .0342 .0323 .0235 .0246")
_MEYER = _numbers("34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872")
_OSBORNE_1 = 1e-3 * _numbers(
    "844 908 932 936 925 908 881 850 818 784 751 718 685 658 628 603 580 558 538 522 506 490 478 467 457 448 438 "
    "431 424 420 414 411 406"
)
_OSBORNE_2 = 1e-3 * _numbers(
    "1366 1191 1112 1013 991 885 831 847 786 725 746 679 608 655 616 606 602 626 651 724 649 649 694 644 624 661 "
    "612 558 533 495 500 423 395 375 372 391 396 405 428 429 523 562 607 653 672 708 633 668 645 632 591 559 597 "
    "625 739 710 729 720 636 581 428 292 162 98 54"
)
_HEART = _numbers("-.69 -.044 -1.57 -1.31 -2.65 2 -12.6 9.48")


def linear_full_rank(x):
    return np.pad(x, (0, 45 - len(x))) - 2 * x.sum() / 45 - 1


def linear_rank_one(x):
    return _count(35) * (_count(len(x)) @ x) - 1


def linear_rank_one_with_zeros(x):
    return np.append(np.arange(34), 0) * (_count(len(x)) * x)[1:-1].sum() - 1


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def helical_valley(x):
    turns = np.arctan(x[1] / x[0]) / (2 * np.pi) + 0.5 * (x[0] < 0)
    return np.array([10 * (x[2] - 10 * turns), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])


def powell_singular(x):
    a, b, c, d = x
    return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def freudenstein_roth(x):
    a, b = x
    return np.array([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((1 + b) * b - 14) * b])


def bard(x):
    u = _count(15)
    return _BARD - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


def kowalik_osborne(x):
    u = _ENZYME_DOSES
    return _ENZYME_RATES - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3])


def meyer(x):
    return x[0] * np.exp(x[1] / (45 + 5 * _count(16) + x[2])) - _MEYER


def watson(x):
    powers = (_count(29)[:, None] / 29) ** np.arange(len(x))
    slope = powers[:, :-1] @ (_count(len(x) - 1) * x[1:])
    return np.append(slope - (powers @ x) ** 2 - 1, [x[0], x[1] - x[0] ** 2 - 1])


def box_3d(x):
    t = _count(10) / 10
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def jennrich_sampson(x):
    return 2 + 2 * _count(10) - np.exp(np.outer(_count(10), x)).sum(axis=1)


def brown_dennis(x):
    t = _count(20) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def chebyquad(x):
    integrals = [0 if i % 2 else 1 / (1 - i * i) for i in range(1, len(x) + 1)]
    return chebyshev.chebvander(2 * x - 1, len(x))[:, 1:].mean(axis=0) - integrals


def brown_almost_linear(x):
    return np.append(x[:-1] + x.sum() - len(x) - 1, x.prod() - 1)


def osborne_1(x):
    return _OSBORNE_1 - x[0] - np.exp(-np.outer(10 * np.arange(33), x[3:])) @ x[1:3]


def osborne_2(x):
    t = np.arange(65) / 10
    return _OSBORNE_2 - x[0] * np.exp(-t * x[4]) - np.exp(-x[5:8] * (t[:, None] - x[8:]) ** 2) @ x[1:4]


def bdqrtic(x):
    return np.append(3 - 4 * x[:-4], np.correlate(x[:-1] ** 2, _count(4)) + 5 * x[-1] ** 2)


def cube(x):
    return np.append(x[0] - 1, 10 * (x[1:] - x[:-1] ** 3))


def mancino(x):
    i = _count(len(x))
    v = np.sqrt(x[:, None] ** 2 + i[:, None] / i)
    return 1400 * x + (i - 50) ** 3 + (v * (np.sin(np.log(v)) ** 5 + np.cos(np.log(v)) ** 5)).sum(axis=1)


def heart_8(x):
    """The first four complex moments of two dipoles."""
    moments = (x[4:6] + 1j * x[6:8]) ** np.arange(4)[:, None] @ (x[:2] + 1j * x[2:4])
    return moments.view(float) - _HEART


# Each function's cases: the start, the least sum of squares, and whether ten times the start is a problem too.
_CASES = {
    linear_full_rank: [([1] * 9, 36, True)],
    linear_rank_one: [([1] * 7, 8.380282, True)],
    linear_rank_one_with_zeros: [([1] * 7, 9.880597, True)],
    rosenbrock: [([-1.2, 1], 0, True)],
    helical_valley: [([-1, 0, 0], 0, True)],
    powell_singular: [([3, -1, 0, 1], 0, True)],
    freudenstein_roth: [([0.5, -2], 48.98425, True)],  # the local minimum that the literature uses
    bard: [([1, 1, 1], 8.214877e-3, True)],
    kowalik_osborne: [([0.25, 0.39, 0.415, 0.39], 3.075056e-4, False)],
    meyer: [([0.02, 4000, 250], 87.94586, False)],
    watson: [
        ([0.5] * n, least, True) for n, least in {6: 2.28767e-3, 9: 1.39976e-6, 12: 4.722381e-10}.items()
    ],
    box_3d: [([0, 10, 20], 0, False)],
    jennrich_sampson: [([0.3, 0.4], 124.3622, False)],
    brown_dennis: [([25, 5, -5, -1], 85822.2, True)],
    chebyquad: [
        (_count(n) / (n + 1), least, False)
        for n, least in {6: 0, 7: 0, 8: 3.516874e-3, 9: 0, 10: 4.772714e-3, 11: 2.799762e-3}.items()
    ],
    brown_almost_linear: [([0.5] * 10, 0, False)],
    osborne_1: [([0.5, 1.5, 1, 0.01, 0.02], 5.464895e-5, False)],
    osborne_2: [([1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5], 4.013774e-2, True)],
    bdqrtic: [
        ([1] * n, least, False)
        for n, least in {8: 10.23897, 10: 18.28116, 11: 22.26059, 12: 26.27277}.items()
    ],
    cube: [([0.5] * n, 0, False) for n in (5, 6, 8)],
    mancino: [(-8.710996e-4 * mancino(np.zeros(n)), 0, n in (5, 12)) for n in (5, 8, 10, 12)],
    heart_8: [([-0.3, -0.39, 0.3, -0.344, -1.2, 2.69, 1.59, -1.5], 0, True)],
}

PROBLEMS = [
    Problem(
        f"{function.__name__.replace('_', '-')}-n{len(start)}" + "-far" * (factor > 1),
        HALVES[number % 2],
        function,
        least,
        start=factor * np.array(start, float),
    )
    for number, (function, cases) in enumerate(_CASES.items(), 1)
    for start, least, far in cases
    for factor in (1, 10)[: 1 + far]
]
