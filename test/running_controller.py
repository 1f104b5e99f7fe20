"""Starting a controller node on the hand-written design, and changing its lifecycle state."""

from hand_designs import design_text
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState

X = [1.0, 2.0]


def start(ros, *arguments, **parameters):
    path = ros.folder / "design.yaml"
    path.write_text(design_text())
    values = {"design_file": str(path), "state_timeout": 1000, **parameters}
    return ros.start("controller", values, *arguments)


def change(ros, label):
    request = {"transition": Transition(label=label)}
    return ros.call("rectify_controller/change_state", ChangeState, **request).success
