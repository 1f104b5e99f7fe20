"""The options for reading, on each command that reads logs."""

import json

from sample_logs import fly, table

from rectify_ros.cli.main import main


def test_every_command_reads_a_log_in_the_same_way(tmp_path, capsys):
    flight = fly(200)
    # The first 2 s are not of the plant, so a command that read them would fail.
    flight.x[:40] *= -3
    speeds = 10.0 * flight.mode - 15 + flight.t / 10
    rows = [[speed, *row[2:]] for speed, row in zip(speeds, flight.cells(), strict=True)]
    log, design, page = (tmp_path / name for name in ("log.csv", "design.yaml", "page.html"))
    log.write_text(table(rows, ["speed", "y1", "y2", "u"]))
    options = [str(log), "--time", "none", "--dt", "0.05", "--from", "2", "--to", "9"]
    options += ["--mode", "speed", "--mode-bands", "-1,20"]

    assert main(["check", *options, "--json"]) == 0
    checked = json.loads(capsys.readouterr().out)
    assert checked["rows_left_out"] == {"outside --from 2 --to 9": 59}
    assert [mode["transitions"] for mode in checked["modes"]] == [70, 70]
    assert main(["design", *options, "-o", str(design)]) == 0
    assert main(["verify", str(design), *options]) == 0
    assert main(["report", str(design), *options, "-o", str(page)]) == 0
    assert "outside --from 2 --to 9" in page.read_text()
