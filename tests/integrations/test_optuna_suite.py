"""Optuna's own tests of a sampler, with the default algorithm and with one for a single objective."""

from functools import partial

import pytest
from optuna.testing import pytest_samplers as suite

from asktell.integrations import OptunaSampler

pytestmark = pytest.mark.slow


class TestSampler(
    suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        return partial(OptunaSampler, seed=1)


class TestSamplerOfOneObjective(
    suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.SingleOnlySamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        return partial(OptunaSampler, "cmaes", seed=1)
