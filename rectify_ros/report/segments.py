"""The report's section on a log whose modes were inferred."""

import numpy as np

from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment
from rectify_ros.report.flights import Flight
from rectify_ros.report.markup import Html, join, tag
from rectify_ros.report.signals import signal_panels


def segment_section(design: Design, log: Experiment) -> Html:
    """The signals of the whole log on the colours of its modes."""
    t = np.r_[0, np.cumsum(np.maximum(np.diff(log.t), log.dt))]
    flight = Flight(log.x, log.u, log.mode, np.broadcast_to(design.x_trim, log.x.shape))
    switches = int(np.count_nonzero(np.diff(log.mode)))
    text = (
        "The modes of this log were not recorded. The shading shows which one explains each "
        f"stretch best: there {'is 1 switch' if switches == 1 else f'are {switches:,} switches'}."
    )
    return join(tag("p", text), signal_panels(design, t, [flight]))
