"""The paper's figures, for the ellipsoid, Schwefel's and Rosenbrock's function in turn."""

# Best, median and worst evaluations to 1e-20: Tables 2 and 3, and the tables of sections 3.2.1 and 5.
EVALUATIONS: dict[str, list[tuple[int | None, int, int | None]]] = {
    "Original G3-PCX": [(5_744, 6_624, 7_372), (14_643, 16_326, 17_712), (14_847, 22_368, 25_797)],
    "Modified G3-PCX": [(5_826, 6_800, 7_728), (13_988, 15_602, 17_188), (16_508, 21_452, 25_520)],
    "G3-UNDX": [(15_914, 18_120, None), (27_556, 30_568, None), (58_205, 73_380, None)],
    "MGG-UNDX": [(None, 297_546, None), (None, 503_838, None), (None, 938_544, None)],
    "(1, 10)-ES": [(28_030, 40_850, 87_070), (72_330, 105_630, 212_870), (591_400, 803_800, 997_500)],
    "(15, 100)-ES": [(83_200, 108_400, 135_900), (173_100, 217_200, 269_500), (663_760, 837_840, 936_930)],
    "CMA-ES": [(8_064, 8_472, 8_868), (15_096, 15_672, 16_464), (29_208, 33_048, 41_076)],
    "DE": [(9_660, 12_033, 20_881), (102_000, 119_170, 185_590), (243_800, 587_920, 942_040)],
}

# Table 4: best, median and worst value after so many evaluations.
QUASI_NEWTON = {
    ("ellipsoid", 6_000): (8.819e-24, 9.718e-24, 2.226e-23),
    ("double_sum", 15_000): (4.118e-12, 1.021e-10, 7.422e-9),
    ("rosenbrock", 15_000): (6.077e-17, 4.046e-10, 3.987),
    ("ellipsoid", 8_000): (5.994e-24, 1.038e-23, 2.226e-23),
    ("double_sum", 18_000): (4.118e-12, 4.132e-11, 7.422e-9),
    ("rosenbrock", 26_000): (6.077e-17, 4.046e-10, 3.987),
}

# Section 7.
EXPONENTS = {"ellipsoid": 1.88, "double_sum": 1.71, "rosenbrock": 2.0}
RASTRIGIN = {"PCX": 15.936, "UNDX": 19.899}
