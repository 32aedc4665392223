"""CNSR marks censoring, as ADaM has it."""

import json

import pytest

from components.shell.analysis_draft import Draft
from imputers import Study, run_plan
from imputers.core.messages import Caution
from tests.analysis.cases import run_case, table_of, told
from tests.trials import real_file

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CASE, FROM_R = "adam-cnsr", 0.385


def with_event(event, table=None, **changes):
    return run_case(CASE, table, analysis={"formula": f"Surv(AVAL, {event}) ~ TRTP"}, **changes)


def ratio(found):
    return found.tables["pooled"]["ratio"][0]


@pytest.mark.parametrize("event", ["CNSR", "cnsr", "(CNSR)", "CNSR == 0", "1 - CNSR"])
def test_zero_is_the_event(event):
    assert ratio(with_event(event)) == pytest.approx(FROM_R, abs=0.0005)


def test_the_reading_is_told_saved_and_can_be_reversed(tmp_path):
    found = run_case(CASE)
    found.write(tmp_path)
    assert json.loads((tmp_path / "plan.json").read_text())["analysis"]["formula"] == "Surv(AVAL, CNSR == 0) ~ TRTP"
    assert told(found, "write Surv(AVAL, CNSR == 1)")
    assert ratio(with_event("CNSR == 1")) == pytest.approx(0.84, abs=0.005)


def test_every_positive_code_is_censoring_in_the_menus_too():
    table = table_of(CASE)
    table["CNSR"] *= 1 + table.index % 3
    for event in ("CNSR", "1 - CNSR"):
        assert ratio(with_event(event, table)) == pytest.approx(FROM_R, abs=0.0005)
    table.insert(0, "female", table.index % 2)
    study = Study.from_long(table, subject="USUBJID", outcome="AVAL", arm="TRTP")
    assert Draft().edited(study, "family", "cox").formula == "Surv(AVAL, CNSR == 0) ~ TRTP"


def test_the_imputation_model_sees_no_reasons_for_censoring():
    table = table_of(CASE)
    table["x"] = (table["CNSR"] + table.index % 7).mask(table.index % 4 == 0)
    changes = {"analysis": {"formula": "Surv(AVAL, CNSR) ~ TRTP + x"}, "method": {"name": "chained"}, "imputations": 3}
    plain = run_case(CASE, table, **changes)
    coded = run_case(CASE, table.assign(CNSR=table["CNSR"] * (1 + table.index % 3)), **changes)
    assert coded.tables["pooled"].equals(plain.tables["pooled"])
    assert told(coded, "every positive code of CNSR") and not told(plain, "every positive code of CNSR")


def test_the_joint_model_reads_it_so_too():
    found = run_case(CASE, method={"name": "joint", "chains": 4, "sweeps": 300}, imputations=2)
    posterior = found.tables["posterior"].set_index("term")
    assert posterior["mean"]["TRTP[Drug]"] == pytest.approx(-0.954, abs=0.15)


@pytest.mark.parametrize("name", ["censored", "Censor", "cens", "os_cens", "PFSCNSR", "CENSFL", "CENSOS"])
def test_a_name_that_is_less_sure_gets_a_caution(name):
    table = table_of(CASE).rename(columns={"CNSR": name})
    (caution,) = told(with_event(name, table), f"write Surv(AVAL, {name} == 0)")
    assert isinstance(caution, Caution)
    assert not told(with_event(f"{name} == 1", table), "mark censoring?")


def test_an_analysis_that_ignores_the_censoring_gets_a_caution():
    assert told(run_case(CASE, analysis={"family": "linear", "formula": "AVAL ~ TRTP"}), "as times of events")


def test_the_pilot_study():
    plan = {
        "data": {"subject": "USUBJID", "arm": "TRTP", "control": "Placebo"},
        "method": {"name": "observed_only"},
        "analysis": {"formula": "Surv(AVAL, CNSR) ~ TRTP"},
    }
    pooled = run_plan(plan, real_file("cdisc/adtte.xpt")).tables["pooled"].set_index("term")
    assert pooled["ratio"]["TRTP[Xanomeline High Dose]"] == pytest.approx(5.03, abs=0.005)
