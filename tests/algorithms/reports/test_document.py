import pytest
from running import MEUSE, run


@pytest.mark.usefixtures("blank_figures")
def test_the_reports_command_repeats_the_run():
    import processing

    done = run("assess", "REPORT", INPUT=MEUSE["samples"], FIELD="lead", REALIZATIONS=20)
    command = done.report[done.report.index("processing.run(") : done.report.rindex("})") + 2]
    again = eval(command, {"processing": processing})
    assert again["DOMAIN_UPPER"] == done["DOMAIN_UPPER"]
