"""The analysis as the user has set it so far, and what each menu does to its formula."""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from imputers.core.messages import InputError
from imputers.core.settings import Settings
from imputers.data.study import Study
from imputers.formula.censoring import event_in, is_cnsr
from imputers.formula.families import FAMILIES
from imputers.formula.model import CLASS, Analysis, Marker, default_formula
from imputers.formula.syntax import COMPARISONS, Node, as_written, parse_tree
from imputers.formula.terms import Formula, Random, Term, parse_formula


@dataclass(frozen=True)
class Draft(Settings):
    """What is empty follows the data. The formula may be half typed."""

    family: str = ""
    link: str = ""
    formula: str = ""
    visit: str = "final"
    level: float = 0.95
    longitudinal: tuple[Marker, ...] = ()

    @classmethod
    def of(cls, analysis: Analysis, study: Study) -> "Draft":
        asked = analysis.filled_in(study)
        formula = "" if asked.formula == default_formula(study) else asked.formula
        visit = (
            "final" if replace(asked, visit="final").filled_in(study).visits(study) == (asked.visit,) else asked.visit
        )
        return cls(asked.family or "", asked.link or "", formula or "", visit, asked.level, asked.longitudinal)

    def parsed(self, study: Study) -> Formula:
        return parse_formula(self.formula.strip() or default_formula(study), list(study.rows))

    def analysis(self, study: Study) -> Analysis:
        formula = self.parsed(study)
        response, survival = formula.response, formula.predictors if formula.response.calls("Surv") else ()
        is_binary = _is_condition(response) or (response.value == study.outcome and study.outcome_type == "binary")
        settings = {
            "family": self.family or ("logistic" if is_binary else None),
            "link": self.link or None,
            "formula": self.formula.strip() or None,
            "visit": self.visit if self.visit in ("all", *study.visits) else "final",
            "level": self.level,
            "longitudinal": [
                marker for marker in self.longitudinal if parse_formula(marker.formula).response.value in survival
            ],
        }
        return Analysis.from_json(settings).filled_in(study)

    def fits(self, columns: list[str]) -> bool:
        """Whether it was written for data like these. One that is half typed is given the benefit of the doubt."""
        try:
            return all(name in (*columns, CLASS) for name in parse_formula(self.formula).columns)
        except InputError:
            return bool(self.formula)

    def edited(self, study: Study, field: str, value: Any) -> "Draft":
        match field:
            case "formula" | "link" | "visit":
                return replace(self, **{field: value})
            case "level":
                return replace(self, level=float(value))
            case "family":
                return self._with_family(study, value)
        formula = _edited(self.parsed(study), study, field, value)
        changed = replace(self, formula="" if formula.text() == default_formula(study) else formula.text())
        return replace(changed, family="", link="") if field in ("response", "responder") else changed

    def _with_family(self, study: Study, family: str) -> "Draft":
        changed = replace(self, family=family, link="")
        try:
            formula = self.parsed(study)
        except InputError:
            return changed
        if (FAMILIES[family].kind == "survival") == formula.response.calls("Surv"):
            return changed
        time = formula.response.columns[0]
        binary = (name for name in study.rows if set(study.rows[name].dropna()) == {0, 1})
        event = next(chain(filter(is_cnsr, study.rows), binary), time)
        parts = (_name(time), event_in(event))
        response = parts[0] if formula.response.calls("Surv") else Node("call", "Surv", parts)
        return replace(changed, formula=_with_response(formula, response).text())


def responder(response: Node) -> tuple[str, float] | None:
    """The comparison and the threshold, of a response such as I(change <= -8)."""
    match response:
        case Node("call", "I", (Node("operator", comparison, (Node("name"), threshold)),)) if comparison in COMPARISONS:
            try:
                return comparison, float(str(threshold))
            except ValueError:
                return None
    return None


def _is_condition(response: Node) -> bool:
    match response:
        case Node("call", "I", (Node("operator", "&" | "|" | "!"),)):
            return True
    return responder(response) is not None


def crossed_with_arm(formula: Formula, arm: str | None) -> list[str]:
    pairs = (_columns(term) for term in formula.terms if len(term) == 2)
    return [name for names in pairs if arm in names for name in names if name != arm]


def _edited(formula: Formula, study: Study, field: str, value: Any) -> Formula:
    response, arm = formula.response, study.roles.arm or ""
    column = response.columns[0]
    match field:
        case "response":
            return _with_response(formula, _name(value))
        case "time" | "event":
            parts = (_name(value), response.parts[1]) if field == "time" else (response.parts[0], event_in(value))
            return _with_response(formula, Node("call", "Surv", parts))
        case "responder" | "threshold":
            comparison, threshold = responder(response) or ("<=", _round_median(study, column))
            comparison, threshold = (value, threshold) if field == "responder" else (comparison, value or 0)
            test = f"I({as_written(column)} {comparison} {threshold:.12g})"
            return replace(formula, response=parse_tree(test) if comparison else _name(column))
        case "predictors":
            kept = [term for term in formula.terms if set(_columns(term)) <= set(value)]
            added = [(_predictor(study, name),) for name in value if not any(name in _columns(term) for term in kept)]
            return replace(formula, terms=tuple(sorted([*kept, *added], key=len)) or ((),))
        case "crossed":
            gone = set(crossed_with_arm(formula, arm)) - set(value)
            kept = [term for term in formula.terms if not (arm in _columns(term) and gone & set(_columns(term)))]
            mains = {_columns(term)[0]: term[0] for term in reversed(kept) if len(_columns(term)) == 1}
            new = [name for name in value if name not in crossed_with_arm(formula, arm)]
            return replace(formula, terms=(*kept, *((_name(arm), mains.get(name, _name(name))) for name in new)))
    return _with_subject_effects(formula, study, value)


def subject_effects(formula: Formula, study: Study) -> str:
    """ "intercept" or "slope" as the menu writes them, "typed" for any other random terms of the subject, or empty."""
    terms = [random.terms for random in _of_subject(formula, study)]
    if not terms:
        return ""
    return next((choice for choice, written in _subject_terms(study).items() if terms == [written]), "typed")


def _with_subject_effects(formula: Formula, study: Study, choice: str) -> Formula:
    """The random terms of other groups stay as they are."""
    if choice == "typed":
        return formula
    old = _of_subject(formula, study)
    randoms = [random for random in formula.randoms if random not in old]
    if choice:
        group = old[0] if old else Random((), study.roles.subject or "")
        place = formula.randoms.index(old[0]) if old else len(randoms)
        randoms.insert(place, replace(group, terms=_subject_terms(study)[choice]))
    return replace(formula, randoms=tuple(randoms))


def _of_subject(formula: Formula, study: Study) -> list[Random]:
    """As in (1 | id), or site:id from (1 | site/id); but not id:period, which divides a subject's rows."""

    def is_whole_subject(random: Random) -> bool:
        others = [name for name in random.columns if name != study.roles.subject]
        divides = any(name in study.rows and study.is_time_varying(name) for name in others)
        return study.roles.subject in random.columns and not divides

    return list(filter(is_whole_subject, formula.randoms))


def _subject_terms(study: Study) -> dict[str, tuple[Term, ...]]:
    return {"intercept": ((),), "slope": ((), (_name(study.clock),))}


def _with_response(formula: Formula, response: Node) -> Formula:
    terms = tuple(term for term in formula.terms if not set(_columns(term)) & set(response.columns))
    return replace(formula, response=response, terms=terms or ((),))


def _predictor(study: Study, name: str) -> Node:
    """Numbered visits get a mean each, as a trial report wants."""
    is_numbered_visit = name == study.roles.visit and not study.levels(name)
    return Node("call", "factor", (_name(name),)) if is_numbered_visit else _name(name)


def _round_median(study: Study, name: str) -> float:
    return float(f"{study.including([name]).rows[name].astype(float).median():.2g}")


def _name(column: str) -> Node:
    return Node("name", column)


def _columns(term: Term) -> list[str]:
    return [name for node in term for name in node.columns]
