"""From an experiment to a model of each mode. A log passes through the stages in this order.

1. `segmentation`: the modes, if the log has no labels.
2. `preparation`: the sample time, slow sensors and jumps.
3. `cleaning`: a fit to each mode's right transitions.
4. `residuals`: tests of that fit's assumptions.
5. `sets`: the plants that the data allows. `state_model.identify` runs stages 3 to 5.
6. `structure`: where those tests fail, the order, delay and sample time that predict best.
7. `estimation`: a model of that structure, and its rivals. `arx_model.arx_model` runs this stage.

A stage imports only from earlier ones and from `regression`.
"""
