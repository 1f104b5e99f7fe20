from dataclasses import replace
from html.parser import HTMLParser

import pytest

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
    parts = ["Certified: this", "Hankel rank", "confirms decay", "closed loop", "rounded for"]
    parts += [design.assumptions[0], "above the certified bound in 1 of", "late or inferred"]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places)
    assert f"{abs(design.modes[1].F[0, 1]):.4g}" in page.text
    addresses = [value for key, value in page.attributes if key in ("src", "srcset", "href")]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert page.tags.count("img") == 3 and not {"script", "link"} & set(page.tags)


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


def test_a_hand_written_design_is_called_unchecked(report):
    text = report(parse_design(BARE)).text
    assert "Not checked" in text and "no models to simulate" in text


def test_data_of_another_size_leaves_the_old_page(tmp_path, design, experiment):
    (tmp_path / "report.html").write_text("old")
    with pytest.raises(InputError, match="the data has 1 and 1"):
        write_report(tmp_path / "report.html", design, replace(experiment, x=experiment.x[:, :1]))
    assert (tmp_path / "report.html").read_text() == "old"
