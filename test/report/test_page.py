from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from lagged_plants import fly_mass, mass_design

from rectify_ros import rectify
from rectify_ros.certificate.file import parse_design
from rectify_ros.errors import InputError
from rectify_ros.report.page import write_report

BARE = "{format: 1, dt: 0.05, decay: 0.9, P: [[1, 0], [0, 1]], modes: [{id: 1, F: [[0, -0.5]]}]}"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += f"{data}\n" * ("main" in self.tags)


@pytest.fixture
def report(tmp_path):
    def report(*arguments):
        write_report(tmp_path / "report.html", *arguments)
        return Page(tmp_path / "report.html")

    return report


def test_the_verdict_comes_first_and_nothing_is_fetched(report, design, experiment, regulate):
    page = report(design, experiment, regulate(design, kick=20))
    parts = ["Certified: this", "After the step", "Under switching", "Loop gain", "own LQR"]
    parts += ["held-out data when", "Hankel rank", "confirms decay", "closed loop", "rounded for"]
    parts += [design.assumptions[0], "above the certified bound in 1 of", "late or inferred"]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places)
    assert f"{abs(design.modes[1].F[0, 1]):.4g}" in page.text
    addresses = [value for key, value in page.attributes if key in ("src", "srcset", "href")]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert page.tags.count("img") == 18 and not {"script", "link"} & set(page.tags)


def test_names_from_files_stay_text(report, design, experiment):
    name = '"><script>alert(1)</script><b onclick=x>$\\frac{&amp;'
    named = replace(
        design,
        method=name,
        state_names=(name, "b"),
        input_names=(name,),
        modes=tuple(replace(entry, name=name) for entry in design.modes),
        warnings=(name,),
        notes=(name,),
        provenance={"version": name, "sources": [name]},
    )
    page = report(named, replace(experiment, notes=(name,), state_names=(name, "b")))
    assert page.text.count(name) > 10
    assert "script" not in page.tags and "onclick" not in dict(page.attributes)


def test_an_edited_claim_is_not_called_certified(report, design):
    text = report(replace(design, decay=design.decay / 2)).text
    assert "Not certified: do not use" in text and "Certified" not in text


def test_data_of_a_changed_plant_overrules_the_certificate(report, design, experiment):
    assert "Contradicted by the data" in report(design, replace(experiment, u=-experiment.u)).text


def test_a_validated_design_with_memory_is_never_called_certified(tmp_path, report):
    design = mass_design()
    page = report(design, fly_mass(), fly_mass(200, design=design, dither=0, start=1))
    assert "certif" not in (tmp_path / "report.html").read_text(encoding="utf-8").lower()
    for part in ("Validated", "x1[k-1]", "u1[k-1]", "lively stretch", "Recorded under"):
        assert part in page.text
    assert (
        f"{design.margins['gain'][1]:.3g}" in page.text and f"{design.fit[2][0]:.3g}" in page.text
    )
    assert "fit on the whole of this log" not in page.text


def test_a_released_file_without_weights_gets_the_whole_page(report, design):
    old = replace(design, state_weights=None, input_weights=None, margins={}, fit={})
    text = report(replace(old, recorded_min=None, recorded_max=None)).text
    assert "Q and R are identity" in text and "Loop gain" in text and "guaranteed to be" in text


def test_gains_that_were_edited_to_be_unstable_still_give_a_page(report, design):
    modes = tuple(replace(entry, F=-50 * entry.F) for entry in design.modes)
    text = report(replace(design, modes=modes)).text
    assert "do not use" in text and "no finite cost" in text and "guaranteed to be" not in text


def test_a_hand_written_design_is_called_unchecked(report):
    text = report(parse_design(BARE)).text
    assert "Not checked" in text and "no models to simulate" in text


def test_data_of_another_size_leaves_the_old_page(tmp_path, design, experiment):
    (tmp_path / "report.html").write_text("old")
    with pytest.raises(InputError, match="the data has 1 and 1"):
        write_report(tmp_path / "report.html", design, replace(experiment, x=experiment.x[:, :1]))
    assert (tmp_path / "report.html").read_text() == "old"


def test_integrators_and_angles(report):
    def turned(log):
        return replace(log, x=(log.x / 10 + 3 + np.pi) % (2 * np.pi) - np.pi)

    log = turned(fly_mass())
    design = rectify(log, integral="x1", angles="x1", setpoint=[3.0])
    text = report(design, turned(fly_mass(seed=1))).text
    assert np.ptp(log.x) > 6 and "Mode 2, consistent" in text
    assert "sum of x1" in text and "LQR has no integrators" in text
