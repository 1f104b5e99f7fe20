"""The log as every later stage sees it: at the asked sample time, and without its jumps."""

from functools import cached_property

from rectify_ros.arrays import IntArray
from rectify_ros.data.experiment import Experiment
from rectify_ros.identify.preparation.artefacts import sensor_periods, without_jumps
from rectify_ros.identify.preparation.resampling import rejoined, resampled
from rectify_ros.identify.regression.windows import Record

_RATES = 7


class PreparedLog:
    """Jumps are looked for on first use, as a log that gets a certificate seldom needs that."""

    def __init__(self, experiment: Experiment, decimate: int) -> None:
        # Where the log holds its inputs over the sample time asked for, nothing need be averaged.
        self.experiment, self.steps = resampled(rejoined(experiment), decimate)
        self.thinned = decimate // self.steps
        """Logged rows in one row of `experiment`. A sample as asked for has `steps` of those."""
        self.periods = sensor_periods(self.experiment)
        """Every how many rows each measurement is read afresh."""
        # Slowing down for a far slower sensor, such as a GPS, would waste the fast ones.
        self._period = int(self.periods[self.periods <= 10 * self.periods.min()].max())

    @property
    def stale(self) -> int | None:
        """The measurement whose slow sensor sets the sample time; None if all are fresh."""
        if self.periods.max() == 1:
            return None
        slow = self._period if self._period > 1 else self.periods.max()
        return int((self.periods == slow).argmax())

    @property
    def rates(self) -> list[int]:
        """The sample times that suit the sensors, in rows."""
        return [self._period * 2**k for k in range(_RATES)]

    @cached_property
    def record(self) -> Record:
        return Record(self._without_jumps[0])

    @property
    def jumps(self) -> IntArray:
        """The rows at which `record` was cut."""
        return self._without_jumps[1]

    @cached_property
    def _without_jumps(self) -> tuple[Experiment, IntArray]:
        return without_jumps(self.experiment)
