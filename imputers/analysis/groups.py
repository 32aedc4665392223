"""The groups that an analysis's rows fall into: those of its random terms, or else its subjects."""

from itertools import combinations

import numpy as np

from imputers.analysis.models.nesting import nests
from imputers.core.arrays import Integers
from imputers.core.messages import InputError, count, listing, quote
from imputers.data.study import Study
from imputers.formula.syntax import as_written
from imputers.formula.terms import Formula


def groups_of(study: Study, formula: Formula, rows: Integers) -> list[Integers]:
    """Each row's group, from 0, for each random term. With no such term, its subject if subjects have several rows."""
    subjects = np.unique(study.subject_of_row[rows], return_inverse=True)[1]
    repeated = subjects.max() + 1 < len(rows)
    subject = study.roles.subject or ""
    if not formula.randoms:
        return [_checked(subject, subjects)] if repeated else []
    groups = [random.codes(study, rows) for random in formula.randoms]
    if repeated and not any(nests(codes, subjects) for codes in groups):
        names = listing(dict.fromkeys(quote(random.group) for random in formula.randoms))
        raise InputError(
            f"Subjects have several rows here, which a random term for {names} would take as independent. "
            f"Add (1 | {as_written(subject)}), or analyse one visit."
        )
    for random, codes in zip(formula.randoms, groups, strict=True):
        _checked(random.group, codes)
    for (one, codes), (other, other_codes) in combinations(zip(formula.randoms, groups, strict=True), 2):
        if set(one.terms) & set(other.terms) and nests(codes, other_codes) and nests(other_codes, codes):
            raise InputError(
                f"{quote(one.group)} and {quote(other.group)} make the same groups, so their random effects cannot be "
                "told apart. Remove one of the two terms."
            )
    return groups


def _checked(name: str, groups: Integers) -> Integers:
    distinct = int(groups.max()) + 1
    if not 1 < distinct < len(groups):
        raise InputError(
            f"Grouping by {quote(name)} needs several groups with several rows each, but gives "
            f"{count(distinct, 'group')} for {count(len(groups), 'row')}. Check that column, and the visit analysed."
        )
    return groups
