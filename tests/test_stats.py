import numpy as np
import pytest
import scipy.stats

from asktell import stats


@pytest.fixture
def groups():
    rng = np.random.default_rng(0)
    return [rng.normal(mean, deviation, n) for mean, deviation, n in [(0, 1, 12), (1, 2, 20), (1.5, 1, 9)]]


def normal(mean, deviation, n=30):
    return scipy.stats.norm.ppf((np.arange(n) + 0.5) / n, mean, deviation)


@pytest.mark.parametrize(
    ("wins", "losses", "p"), [(19, 5, 0.0066), (17, 7, 0.0639), (9, 12, 0.6636), (0, 0, 1)]
)
def test_the_sign_test_gives_table_8_of_the_cixl2_paper(wins, losses, p):
    assert round(stats.sign_test(wins, losses), 4) == p


def test_anova_of_a_small_table_matches_hand_arithmetic():
    # Sums of squares: 42 between, 6 within; F(2, 6) = 21, whose tail is (1 + 21/3)^-3.
    assert stats.anova([[1, 2, 3], [2, 3, 4], [6, 7, 8]]) == pytest.approx((8.0**-3, 42 / 48))


def test_two_way_anova_matches_the_sums_of_squares_of_a_balanced_design():
    y = np.random.default_rng(1).normal(size=(3, 4, 5)) + np.arange(3)[:, None, None] / 2
    a, b, _ = np.indices(y.shape)
    cells, rows, columns = (y.mean(axes, keepdims=True) - y.mean() for axes in (2, (1, 2), (0, 2)))
    error = y.var(axis=2).mean()
    expected = [
        scipy.stats.f.sf(np.mean(effect**2) / freedom / (error / 48), freedom, 48)
        for effect, freedom in [(rows, 2), (columns, 3), (cells - rows - columns, 6), (cells, 11)]
    ]
    result = stats.two_way_anova(y.ravel(), a.ravel(), b.ravel())
    assert result == pytest.approx([*expected, 1 - error / y.var()])


def test_two_way_anova_of_constant_cells_names_only_the_factor_that_matters():
    a, b = list("xxxxyyyy"), [1, 1, 2, 2] * 2
    assert stats.two_way_anova([0, 0, 0, 0, 3, 3, 3, 3], a, b) == (0, 1, 1, 0, 1)
    assert stats.two_way_anova([3] * 8, a, b) == (1, 1, 1, 1, 0)


def test_levene_is_centred_on_the_means(groups):
    assert stats.levene(groups) == pytest.approx(scipy.stats.levene(*groups, center="mean").pvalue)


def test_bonferroni_matches_the_contrasts_of_a_linear_model(groups):
    ols = pytest.importorskip("statsmodels.regression.linear_model").OLS
    fit = ols(np.concatenate(groups), np.repeat(np.eye(3), [len(g) for g in groups], axis=0)).fit()
    result, contrast = stats.bonferroni(groups), fit.t_test([1, 0, -1])
    assert result.pvalue[0, 2] == result.pvalue[2, 0] == pytest.approx(3 * contrast.pvalue)
    assert result.difference[0, 2] == pytest.approx(contrast.effect[0])


def test_tamhane_matches_its_formula(groups):
    a, _, b = groups
    u, v = a.var(ddof=1) / len(a), b.var(ddof=1) / len(b)
    freedom = (u + v) ** 2 / (u**2 / (len(a) - 1) + v**2 / (len(b) - 1))
    p = 2 * scipy.stats.t.sf(abs(a.mean() - b.mean()) / np.sqrt(u + v), freedom)
    assert stats.tamhane(groups).pvalue[0, 2] == pytest.approx(1 - (1 - p) ** 3)


def test_levene_chooses_the_multiple_comparison():
    assert stats.multiple_comparison([normal(0, 1), normal(1, 1)]).test == "bonferroni"
    assert stats.multiple_comparison([normal(0, 1), normal(1, 9)]).test == "tamhane"


@pytest.mark.parametrize(
    ("first", "second", "outcome", "test"),
    [
        (normal(0, 1), normal(2, 1), "win", "anova"),
        (normal(9, 5), normal(0, 1), "loss", "welch"),
        (normal(0, 1), normal(0.1, 1), "tie", "anova"),
        (np.exp(normal(0, 2)), np.exp(normal(3, 2)), "win", "kruskal"),
        ([0] * 29 + [1000], normal(5, 1), "tie", "kruskal"),  # the mean and the median disagree
        ([0] * 51, [0] * 30 + [100] * 21, "win", "kruskal"),  # equal medians
        ([0] * 51, [0] * 51, "tie", "kruskal"),
    ],
)
def test_compare_follows_the_shapiro_levene_procedure(first, second, outcome, test):
    assert stats.compare(first, second)[:2] == (outcome, test)


def test_records_count_every_rival_on_every_problem():
    low, high = normal(0, 1), normal(5, 1)
    assert stats.win_tie_loss([[low, low], [high, low], [high, high]]) == [(3, 1, 0), (1, 2, 1), (0, 1, 3)]


def test_the_cec_score_follows_its_equation():
    # Sums of errors 1, 4, 8; sums of ranks 2.5, 3.5, 6.
    expected = [100, 50 / 4 + 50 * 2.5 / 3.5, 50 / 8 + 50 * 2.5 / 6]
    assert stats.cec_score([[0, 1], [0, 4], [3, 5]]) == pytest.approx(expected)
    assert stats.cec_score([[0, 0], [1, 1]]) == pytest.approx([100, 25])


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("test", [stats.anova, stats.bonferroni, stats.tamhane])
def test_pvalues_do_not_depend_on_the_unit(groups, test, scale):
    assert test([scale * g for g in groups]).pvalue == pytest.approx(test(groups).pvalue)


@pytest.mark.parametrize("test", [stats.bonferroni, stats.tamhane])
def test_constant_groups_differ_only_if_their_values_do(test):
    assert test([[0.1] * 3, [0.1] * 7, [0.7] * 3]).pvalue[0].tolist() == [1, 1, 0]
    assert test([[0, 0, 0], [5, 6, 7]]).pvalue[0, 1] < 0.05


def test_constant_groups_have_defined_variance_tests():
    assert stats.anova([[2, 2], [2, 2]]) == (1, 0)
    assert stats.anova([[2, 2], [3, 3]]) == (0, 1)
    assert stats.levene([[0.1] * 3, [0.7] * 7, [0.3] * 11]) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stats.sign_test(-1, 3), "counts"),
        (lambda: stats.sign_test(1.5, 3), "counts"),
        (lambda: stats.anova([[1, 2]]), "two groups"),
        (lambda: stats.tamhane([[1, 2], [1]]), "two numbers"),
        (lambda: stats.compare([1, np.nan], [1, 2]), "NaN"),
        (lambda: stats.compare([1, 2], [1, 2], alpha=5), "alpha"),
        (lambda: stats.two_way_anova([1, 2, 3, 4], [0, 0, 1, 1], [0, 1, 0, 1]), "two values"),
        (lambda: stats.win_tie_loss([[[1, 2]], []]), "same number"),
        (lambda: stats.cec_score([[-1.0]]), "from 0 up"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_samples_of_equal_ranks_tie_with_p_of_one():
    for n in range(5, 60):
        sample = [0] + [1] * n
        assert stats.compare(sample, sample).pvalue == pytest.approx(1, abs=1e-5)
