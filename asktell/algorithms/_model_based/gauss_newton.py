"""`Auto`'s opening when a result is a vector of residuals: Gauss-Newton descents on models of them, with restarts."""

import numpy as np

from asktell._ledger.coding import Coding
from asktell.algorithms._model_based.gauss_newton_descent import FitDescent, FitTrial
from asktell.algorithms._model_based.lattice import moved
from asktell.algorithms._model_based.opening import Opening
from asktell.algorithms._model_based.scene import Scene
from asktell.algorithms._model_based.search import ModelSearch
from asktell.models.residual_span import ResidualSpan
from asktell.models.residuals import first_parameters
from asktell.strategy import Evidence, Run, Sample, failed

_MOST_VARIABLES, _MOST_NUMBERS = 100, 20_000_000  # variables times residuals
_MOST_DESCENTS, _MOST_WAITING = 8, 64
_OWN_BASIN, _SAME_BASIN = 0.1, 0.03  # distances to the nearest better point
_NOTHING, _SLOW = 1e-6, 3e-3  # gains, as shares of the value
# The ordinary opening's share of the points once the best descent is over: at a smooth bottom, and otherwise.
_ORDINARY, _ORDINARY_IF_HARD = 0.1, 0.4
_NEIGHBOURS = 0.7  # the share of restarts that change an integer or a choice of the best point
_PENALTY = 100  # residuals that are all the same and this large stand for a failure


class ResidualSearch(Opening):
    """The ordinary opening keeps the archive and makes the first points. It has its turns when no descent leads.

    The best descent is served first. Workers that it cannot use go to the others, and then to restarts.
    """

    patience = 5

    @staticmethod
    def suits(coding: Coding, run: Run) -> bool:
        size = run.dimension * run.n_residuals
        return (
            (coding.categories == 0).any() and run.dimension <= _MOST_VARIABLES and 0 < size <= _MOST_NUMBERS
        )

    def __init__(self, coding: Coding, run: Run, repeats: bool) -> None:
        self.ordinary = ModelSearch(coding, run, repeats)
        self.parameters = first_parameters(self.ordinary.terrain.columns)  # of the best descent's model
        # For each row of the archive: its residuals, and the serial number of its descent or 0.
        self.span, self.owners = ResidualSpan(run.n_residuals, run.dimension), np.zeros(0, np.int64)
        self.descents: list[FitDescent] = []
        self.begun = 0
        self.doing = ""

    def describe(self) -> str:
        return self.doing or self.ordinary.describe()

    @property
    def idle(self) -> int:
        return self.ordinary.idle

    @property
    def converged(self) -> bool:
        return bool(self.ordinary.archive.spent[self.ordinary.archive.scores.argmin()])

    def witness(self, evidence: Evidence, run: Run) -> None:
        archive, residuals = self.ordinary.archive, evidence.residuals
        penalised = (residuals == residuals[:, :1]).all(axis=1) & (np.abs(residuals[:, 0]) >= _PENALTY)
        scores = np.where(penalised & (run.n_residuals > 2), run.no_scores(1), evidence.scores)
        times, first = archive.times, archive.count
        self.ordinary.witness(evidence._replace(scores=scores), run)
        kept, new = np.isin(times, archive.times), archive.times[archive.times >= first] - first
        self.span.rows, self.owners = self.span.rows[kept], np.pad(self.owners[kept], (0, len(new)))
        self.span.add(np.where(failed(scores[new])[:, None], 0, residuals[new]), int(archive.scores.argmin()))
        if self.descents:
            self._judge(np.flatnonzero(archive.times >= first).tolist())

    def _judge(self, rows: list[int]) -> None:
        archive, terrain = self.ordinary.archive, self.ordinary.terrain
        x, values = terrain.features(archive.genes), np.where(archive.failed, np.inf, archive.values).tolist()
        ranking = archive.ranking(x)
        for descent in self.descents:
            trials = {
                row: trial
                for row in rows
                if not self.owners[row] and (trial := descent.claim(x[row], terrain))
            }
            self.owners[list(trials)] = descent.serial
            if (centre := self._centre(descent, ranking)) is not None:
                for row, trial in trials.items():
                    descent.judge(
                        trial, values[row], row == centre, int(archive.times[centre]), values[centre]
                    )

    def _centre(self, descent: FitDescent, ranking: np.ndarray) -> int | None:
        own = ranking[self.owners[ranking] == descent.serial]
        return int(own[0]) if len(own) else None

    def sample(self, run: Run) -> Sample:
        ordinary, genes = self.ordinary, None
        usable = np.count_nonzero(~ordinary.archive.failed)
        is_opening = ordinary.design is None or (len(ordinary.design) and usable <= run.dimension)
        if usable and not (is_opening or len(run.x0)) and len(run.waiting) < _MOST_WAITING:
            genes = self._next_point(Scene(ordinary.archive, ordinary.terrain, run, ordinary.repeats))
        if genes is None:
            self.doing = ""
            return ordinary.sample(run)
        return Sample(genes[None], np.zeros((1, 0)))

    def _next_point(self, scene: Scene) -> np.ndarray | None:
        """None leaves it to the ordinary opening."""
        archive, run, best = scene.archive, scene.run, int(scene.ranking[0])
        ready = self._ready(scene)
        leads = bool(ready) and ready[0][0] == best
        if leads and ready[0][1].gain_over(3 * run.dimension + 8) < _SLOW * archive.values[best]:
            leads = run.rng.random() < 0.5
            ready = ready if leads else ready[1:]
        is_hard = run.steps.any() or not archive.spent[best]
        if not leads and run.rng.random() < (_ORDINARY_IF_HARD if is_hard else _ORDINARY):
            return None
        for row, descent in ready:
            if not self._is_over(scene, descent, row):
                if (genes := self._descend(scene, descent, row)) is not None:
                    return genes
                if not descent.converged:
                    continue
                archive.spent[
                    row
                ] = not run.n_constraints  # along a constraint, the ordinary one may get further
            self.descents.remove(descent)
        return self._restart(scene) if len(self.descents) < _MOST_DESCENTS else None

    def _ready(self, scene: Scene) -> list[tuple[int, FitDescent]]:
        """The descents that have a centre, with its row, the best first."""
        for descent in self.descents:
            descent.write_off(scene)
        self._adopt(scene, int(scene.ranking[0]))
        centres = {self._centre(descent, scene.ranking): descent for descent in self.descents}
        ready = [(row, centres[row]) for row in scene.ranking.tolist() if row in centres]
        self.descents = [
            each for each in self.descents if each.trials or any(each is other for _, other in ready)
        ]
        return ready

    def _descend(self, scene: Scene, descent: FitDescent, row: int) -> np.ndarray | None:
        genes, leads = descent.propose(scene, self.span.rows, row), row == scene.ranking[0]
        self.doing = "descending on models of the residuals" + ("" if leads else ", in another basin")
        if leads:
            self.parameters = descent.parameters
        return genes

    def _adopt(self, scene: Scene, best: int) -> None:
        """The best result leads a descent, whoever asked for it, unless it only polishes the end of one."""
        if self.owners[best]:
            return
        for descent in self.descents:
            row = self._centre(descent, scene.ranking)
            if row is not None and np.linalg.norm(scene.x[row] - scene.x[best]) < 2 * descent.radius:
                self.owners[best] = descent.serial
                return
        values, owned = scene.archive.values, scene.ranking[self.owners[scene.ranking] > 0]
        is_polish = len(owned) and abs(values[owned[0]] - values[best]) <= _NOTHING * values[best]
        self.owners[best] = self.owners[owned[0]] if is_polish else self._begin().serial

    def _begin(self) -> FitDescent:
        self.begun += 1
        self.descents.append(FitDescent(self.begun, self.parameters))
        return self.descents[-1]

    def _is_over(self, scene: Scene, descent: FitDescent, row: int) -> bool:
        """It has stalled, has run into a better point's basin, or cannot catch up with the best."""
        archive, run, best = scene.archive, scene.run, scene.ranking[0]
        d, value = run.dimension, archive.values[row]
        if descent.gain_over(4 * d + 20 + len(run.waiting)) <= _NOTHING * value:
            return True
        if row == best:
            return False
        ahead = scene.ranking[: np.flatnonzero(scene.ranking == row)[0]]
        ahead = ahead[(archive.genes[ahead] == archive.genes[row])[:, run.steps > 0].all(axis=1)]
        room = np.square(scene.x[ahead] - scene.x[row]).sum(axis=1).min(initial=np.inf)
        return room < d * _SAME_BASIN**2 or descent.gain_over(2 * d + 6) < 0.1 * abs(
            value - archive.values[best]
        )

    def _restart(self, scene: Scene) -> np.ndarray | None:
        """From the best point with another integer or choice, from a lonely result, or from a lonely place."""
        archive, run, terrain = scene.archive, scene.run, scene.terrain
        lonely = scene.ranking[(self.owners[scene.ranking] == 0) & (scene.isolation > _OWN_BASIN)]
        if run.steps.any() and run.rng.random() < _NEIGHBOURS:
            genes = moved(terrain.awake(archive.genes[scene.ranking[[0] * 8]], run), 1, run)
        elif len(lonely):
            descent = self._begin()
            self.owners[lonely[0]] = descent.serial
            return self._descend(scene, descent, int(lonely[0]))
        else:
            genes = terrain.design(4, run) if terrain.narrowed else run.uniform(4)
        genes = terrain.snap(genes, run)
        start = genes[scene.clearance(terrain.features(genes)).argmax()]
        self._begin().trials.append(FitTrial(start, archive.count))
        self.doing = "looking for another basin"
        return start
