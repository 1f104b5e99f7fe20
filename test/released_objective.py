"""The entry points with the objective that their tests of conditioning are about."""

from functools import partial

import rectify_ros

rectify = partial(rectify_ros.rectify, objective="conditioning")
rectify_model = partial(rectify_ros.rectify_model, objective="conditioning")
