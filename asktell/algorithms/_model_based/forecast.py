"""A model of the objective, beside those of the barriers."""

from typing import Any

import numpy as np

from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.barriers import Barriers
from asktell.algorithms._model_based.fits import Fits
from asktell.models import warping
from asktell.models.gaussian_process import roughness


class Forecast(Barriers):
    """Values are warped: 0 at the least of them, and about 1 at their median.

    Attributes:
        y, value: The warped values at `x`, and their process.
        unit: About how much of the objective one unit of y is.
        flat: Whether all the values are equal.
    """

    def __init__(
        self,
        archive: Archive,
        rows: np.ndarray,
        features: np.ndarray,
        frame: tuple[np.ndarray, Any],
        fits: Fits,
    ) -> None:
        super().__init__(archive, rows, features, frame, fits)
        values = archive.values[self.rows]
        maps, self.unit = warping.value_maps(values), warping.gaps(values)[1]
        self.flat = not maps[0].any()
        if fits.is_due("value", len(values), archive.count):
            fits.map = warping.likeliest(
                maps, roughness(self.x, fits.start("value"), np.ones((len(values), 1)))
            )
        self.y = maps[0][:, fits.map]
        self.value = fits.process("value", self.x, self.y, archive.count)
