import pytest
from click.testing import CliRunner

from asktell import Study
from asktell.cli import main
from asktell.study import report


def test_a_served_study_gives_its_measurements_to_workers_and_to_the_live_page(serve, tmp_path, seed):
    def asktell(*words, input=None):
        result = CliRunner().invoke(main, words, input=input, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    (tmp_path / "m.csv").write_text("t,y\n1,2.1\n2,1.9\n")
    asktell("init", "s.db", "-p", "a=0:5", "--budget", "8", "--seed", str(seed), "--measurements", "m.csv")
    url = serve().url
    assert "standard errors" in asktell("run", url, "-q", "--", "printf", "t y\\n0 {a}\\n3 {a}\\n")
    with Study.open(url) as study:
        assert study.best.params["a"] == pytest.approx(2)
        assert study.estimate().errors["a"] == pytest.approx(0.1, rel=0.01)
        assert "The fit" in report._page(study, study.history(), narrow=True).body()
