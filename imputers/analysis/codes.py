"""Question a code, such as a site's number, that a model takes as a measurement."""

import re
from collections.abc import Iterable

import numpy as np

from imputers.core.arrays import Floats
from imputers.core.messages import Caution, listing, quote
from imputers.core.settings import label
from imputers.data.study import Study
from imputers.formula.censoring import bare_column
from imputers.formula.syntax import as_written
from imputers.formula.terms import Formula
from imputers.methods.imputations import Imputations
from imputers.methods.joint.fit import JointFit

_GROUPINGS = (
    "site|cent(re|er|ro)|ctr|zentrum|country|cntry|nation|region|province|district|county|city|location|race|"
    "ethnic(ity)?|hospital|hosp|facility|clinic|practice|ward|school|village|inst(itution)?|inv(estigator)?|rater|therapist|"
    r"surgeon|strat(a|um|ification)?( \d+ )?[rv]?|cluster|batch|cohort|marital|occupation|religion|diagnosis|"
    # A state is a place only alone or after such a word: anxiety_state is a score.
    "genotype|histology|zip|(^|(us|home|residence|birth|site|study|geo) ?)state"
)
_MARKS = "id|no|nr|num|number|n|cd|code|name|gr|grp|group|cat|pool|pooled"
# The name ends in a grouping, as SITEGR1 and tumour_site do; or in a mark of a code, as AGEGR1N and unit_id do.
_NAMED_AS_CODE = re.compile(
    rf"(^| )(a|study|trial|pool|pooled|geo|rand)?({_GROUPINGS})( ?({_MARKS}|\d+))*$|(^| )(id|cd|code)$|(gr|cat) \d+ n$"
)
# These make a measurement of it, as in days_in_hospital and n_site.
_COUNTING = re.compile(
    r"(^| )(n|num|number|count|(hour|hr|day|night|week|wk|month|mo|mth|year|yr)s?|time|duration|dur|length|los|since|"
    r"distance|dist|age|per) "
)
_MEASURED = re.compile(
    r"dos(e|age)|(^| )(mg|mcg|age|base|baseline|score|weight|height|year|days?|(s|d|sys|dia)?bp|systolic|diastolic|"
    r"pressure|mmhg|pulse|hr|glucose|sodium|chloride|iq|cm|kg)( |$)"
)
_SUBJECTS_A_CODE = 3


def cautions(filled: Imputations, formula: Formula) -> list[str]:
    analysed = _slopes([formula])
    imputed_from = _imputation_slopes(filled)
    study = filled.study
    notices: list[str] = []
    for name in study.roles.covariates:
        if name not in analysed | imputed_from or not _is_code(study, name):
            continue
        models = [
            model
            for model, slopes in (("the analysis", analysed), ("the imputation model", imputed_from))
            if name in slopes
        ]
        codes = listing(map(label, np.unique(study.rows[name].dropna()).tolist()), most=5)
        in_formula = "" if name in imputed_from else f", or write factor({as_written(name)}) in the formula"
        caution = Caution(
            f"Is {quote(name)} a code? Its values ({codes}) are taken as amounts, with one slope, in "
            f"{listing(models)}. If they name groups, tick it under 'Treat as categories' on the Data tab ('levels' "
            f"in a plan){in_formula}."
        )
        notices.append(caution)
    return notices


def early_cautions(study: Study) -> list[str]:
    """For the Data tab, before there is a model."""
    return [
        Caution(
            f"Is {quote(name)} a code? Its values are taken as amounts. If they name groups, open 'Categories, bounds "
            "and logs' at the side, and tick it under 'Treat as categories'."
        )
        for name in study.roles.covariates
        if _is_code(study, name)
    ]


def _slopes(formulas: Iterable[Formula]) -> set[str]:
    nodes = (node for formula in formulas for term in formula.terms for node in term)
    return set(filter(None, map(bare_column, nodes)))


def _imputation_slopes(filled: Imputations) -> set[str]:
    if not any(len(cells.rows) for cells in filled.cells.values()):
        return set()
    if isinstance(filled.fit, JointFit):
        return _slopes(spec.formula for spec in filled.fit.sequence.specs)
    return {name for term in filled.modelled or () for name in term}


def _is_code(study: Study, name: str) -> bool:
    if study.levels(name):
        return False
    values = study.values(name)[study.first_rows if name in study.baseline_covariates else slice(None)]
    values = values[~np.isnan(values)]
    # One slope fits two values as well as two categories do.
    if len(np.unique(values)) < 3 or (values % 1).any():
        return False
    words = " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)).lower()
    if _NAMED_AS_CODE.search(words) and not _COUNTING.search(words):
        return True
    return name in study.baseline_covariates and not _MEASURED.search(words) and _looks_like_codes(values)


def _looks_like_codes(values: Floats) -> bool:
    """A few long numbers that many subjects share: far apart, or counted up from 101, 701 or the like."""
    distinct, sizes = np.unique(values, return_counts=True)
    shared = len(values) >= _SUBJECTS_A_CODE * len(distinct) and np.mean(sizes == 1) < 0.35
    are_round = not (distinct % 5).any()
    are_years = distinct[0] >= 1900 and distinct[-1] <= 2100
    if not shared or are_round or are_years or distinct[0] < 100:
        return False
    far_apart = np.ptp(distinct) > 10 * len(distinct)
    # Many measurements lie just above 100, and few just above 700.
    most = 20 if distinct[0] == 101 else 30
    counted_up = distinct[0] % 100 == 1 and len(distinct) <= most and sizes[0] > 1
    return bool(far_apart or counted_up)
