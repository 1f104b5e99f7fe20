"""The layout against what PlotJuggler's loader needs, and against the controller's topics."""

from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parents[1]
LAYOUT = ElementTree.parse(ROOT / "config/plotjuggler.xml").getroot()


def test_each_splitter_states_its_children():
    assert LAYOUT.find("tabbed_widget[@name='Main Window']/Tab/Container/DockSplitter") is not None
    for splitter in LAYOUT.iter("DockSplitter"):
        assert len(splitter) == int(splitter.get("count")) == len(splitter.get("sizes").split(";"))


def test_every_curve_is_subscribed_and_published():
    subscribed = set(LAYOUT.find("Plugins/plugin/selected_topics").get("value").split(";"))
    assert {curve.get("name").rpartition("/")[0] for curve in LAYOUT.iter("curve")} == subscribed
    source = "".join(path.read_text() for path in (ROOT / "rectify_ros/nodes").glob("*.py"))
    assert [topic for topic in subscribed if f'"{topic[1:]}"' not in source] == []


def test_held_values_last_until_the_next_sample():
    # PlotJuggler's "Steps" draws each value back to the sample before it, a step too early.
    held = [plot for plot in LAYOUT.iter("plot") if plot.get("style").startswith("Steps")]
    topics = {curve.get("name").split("/")[1] for plot in held for curve in plot}
    assert topics >= {"input", "mode", "mode_estimate", "alarm"}
    assert {plot.get("style") for plot in held} == {"StepsInv"}
