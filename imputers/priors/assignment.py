"""Which arms share parameters, and which prior each instance has at each visit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

from pydantic import PlainValidator, TypeAdapter

from imputers.core.messages import InputError, listing, matching, quote, suggestion
from imputers.core.settings import Label, checked, label
from imputers.priors.prior import PlacedPrior, VisitPrior
from imputers.priors.weak import weak_priors

if TYPE_CHECKING:  # the first page is up before pandas is here
    from imputers.data.study import Study

Grouping: TypeAlias = Literal["per_arm", "single"] | Sequence[Sequence[str]]
ByVisit: TypeAlias = Mapping[str, VisitPrior]
Priors: TypeAlias = Literal["weak"] | VisitPrior | ByVisit | Mapping[str, ByVisit]

_LISTS_OF_ARMS = TypeAdapter(tuple[tuple[Label, ...], ...])


def _parse_grouping(given: Any) -> Grouping:
    if isinstance(given, str):
        if given not in ("per_arm", "single"):
            raise InputError(f"{quote(given)} is not a grouping. {suggestion(given, ['per_arm', 'single'])}")
        return given
    if not isinstance(given, Sequence) or not all(isinstance(arms, list | tuple) and arms for arms in given):
        raise InputError('give "per_arm", "single", or lists of arms such as [["A"], ["B", "C"]].')
    return _LISTS_OF_ARMS.validate_python(given)


def _parse_priors(given: Any, depth: int = 0) -> Any:
    """One prior; priors by visit; or by instance, then visit. The nesting tells which."""
    if depth == 0 and (given is None or (isinstance(given, str) and given == "weak")):
        return "weak"
    if not isinstance(given, VisitPrior | Mapping) or not given:
        raise InputError('give "weak", a prior\'s six numbers, or priors by visit.')
    if isinstance(given, VisitPrior):
        return given
    if depth == 2 or not any(isinstance(item, Mapping | VisitPrior) for item in given.values()):
        return VisitPrior.from_json(given)
    parsed = {
        label(key): checked(label(key), lambda item: _parse_priors(item, depth + 1), item)
        for key, item in given.items()
    }
    if len({isinstance(item, VisitPrior) for item in parsed.values()}) > 1:
        raise InputError("give priors by visit, or by instance and then visit, but not a mix of the two.")
    return parsed


GroupingSetting = Annotated[Grouping, PlainValidator(_parse_grouping)]
PriorsSetting = Annotated[Priors, PlainValidator(lambda given: _parse_priors(given))]


@dataclass(frozen=True)
class Instance:
    """A set of arms that share α, β and λ."""

    arms: tuple[str, ...]

    @property
    def name(self) -> str:
        return " + ".join(self.arms)


def model_instances(grouping: Grouping, arms: tuple[str, ...]) -> list[Instance]:
    """In the order of the study's arms, however the grouping was written."""
    if isinstance(grouping, str):
        return [Instance(arms)] if grouping == "single" else [Instance((arm,)) for arm in arms]
    grouping = [[matching(arm, arms) for arm in group] for group in grouping]
    listed = [arm for group in grouping for arm in group]
    for arm in listed:
        if arm not in arms:
            raise InputError(f"The instances name an arm {quote(arm)} that the data lack. {suggestion(arm, arms)}")
    wrong = [arm for arm in arms if listed.count(arm) != 1]
    if wrong:
        raise InputError(f"Put each arm in exactly one instance; check {listing(map(quote, wrong))}.")
    groups = sorted(sorted(map(arms.index, group)) for group in grouping)
    return [Instance(tuple(arms[position] for position in group)) for group in groups]


def assign_priors(priors: Any, instances: list[Instance], study: "Study") -> list[list[PlacedPrior]]:
    """Instances x early visits."""
    early = study.visits[:-1]
    if isinstance(priors, str):
        return [weak_priors(study)] * len(instances)
    if isinstance(priors, VisitPrior):
        priors = dict.fromkeys(early, priors)
    if all(isinstance(item, VisitPrior) for item in priors.values()):
        priors = {instance.name: priors for instance in instances}
    tables = _in_order(priors, [instance.name for instance in instances], "instance")
    return [[PlacedPrior(prior) for prior in _in_order(table, early, "early visit")] for table in tables]


def _in_order(given: Mapping[str, Any], names: Sequence[str], what: str) -> list[Any]:
    given = {matching(key, names): item for key, item in given.items()}
    for key in given:
        if key not in names:
            raise InputError(f"There is a prior for {quote(key)}, which is not an {what}. {suggestion(key, names)}")
    absent = [name for name in names if name not in given]
    if absent:
        raise InputError(f"There is no prior for the {what} {listing(map(quote, absent))}. Give one for each.")
    return [given[name] for name in names]
