"""The categories that cut() makes of a number, as R defines them."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from imputers.core.arrays import Floats
from imputers.core.messages import InputError, quote
from imputers.formula.arguments import Arguments
from imputers.formula.syntax import Node


@dataclass(frozen=True, eq=False)
class Intervals:
    breaks: Floats
    right: bool  # whether an interval holds its upper end, or its lower one
    closed: bool  # whether both outer breaks are included
    codes: Floats  # for each interval; NaN for one that is left out
    levels: tuple[str, ...]  # none if the codes are numbers
    empty: tuple[str, ...] = ()  # the intervals that are left out, having no observed value

    def code(self, values: Floats) -> Floats:
        """NaN for a value that no interval takes."""
        places = np.searchsorted(self.breaks, values, side="left" if self.right else "right")
        if self.closed:
            places = np.where(np.isin(values, self.breaks), places.clip(1, len(self.codes)), places)
        return np.concatenate([[np.nan], self.codes, [np.nan]])[places]

    def require_codes(self, call: Node, values: Floats, origin: str) -> None:
        """Where R would make a value missing, we stop."""
        lost = values[np.isnan(self.code(values)) & np.isfinite(values)]
        if not len(lost):
            return
        value = f"the {origin} value {lost[0]:g}"
        if lost[0] in self.breaks[[0, -1]] and not self.closed:
            raise InputError(
                f"{quote(call)} leaves out {value}, which is on an outer break. Add include.lowest = TRUE."
            )
        if self.breaks[0] <= lost[0] <= self.breaks[-1]:
            raise InputError(f"{quote(call)} puts {value} in an interval where nothing was observed. Remove a break.")
        raise InputError(f"{quote(call)} has no interval for {value}. Start the breaks at -Inf and end them at Inf.")


def intervals(arguments: Arguments, observed: Floats) -> Intervals:
    right, closed = arguments.flag("right", True), arguments.flag("include.lowest", False)
    if "breaks" not in arguments.given:
        raise arguments.wrong("breaks", "given, as in breaks = c(-Inf, 50, 65, Inf)")
    breaks = shown = arguments.numbers("breaks")
    if len(breaks) == 1:
        shown = _equal_widths(arguments, observed)
        # Imputed values can pass the observed range, and then belong to the outer intervals.
        breaks = np.concatenate([[-np.inf], shown[1:-1], [np.inf]])
    if len(np.unique(breaks)) < len(breaks):
        raise arguments.wrong("breaks", "all different")
    every = Intervals(breaks, right, closed, np.arange(len(breaks) - 1.0), ())
    every.require_codes(arguments.call, observed, "observed")
    if str(arguments.given.get("labels")) in ("FALSE", "F"):
        return replace(every, codes=every.codes + 1)
    labels = np.array(_labels(arguments, shown, right, closed))
    used = np.isin(every.codes, every.code(observed))
    codes = np.where(used, np.cumsum(used) - 1, np.nan)
    return replace(every, codes=codes, levels=tuple(labels[used].tolist()), empty=tuple(labels[~used].tolist()))


def _equal_widths(arguments: Arguments, observed: Floats) -> Floats:
    number = arguments.whole("breaks", 2, least=2)
    if not np.ptp(observed):
        raise InputError(f"{quote(arguments.call)} has only one value to divide in the analysed rows. Remove it.")
    breaks = np.linspace(observed.min(), observed.max(), number + 1)
    breaks[[0, -1]] += np.array([-1, 1]) * np.ptp(observed) / 1000
    return breaks


def _labels(arguments: Arguments, breaks: Floats, right: bool, closed: bool) -> list[str]:
    if "labels" in arguments.given:
        given = arguments.texts("labels")
        if not len(set(given)) == len(given) == len(breaks) - 1:
            raise arguments.wrong("labels", f"{len(breaks) - 1} different names, one for each interval")
        return list(given)
    for digits in range(arguments.whole("dig.lab", 3, least=1, most=17), 18):
        ends = [f"{end + 0.0:.{digits}g}".replace("inf", "Inf") for end in breaks]
        if len(set(ends)) == len(ends):
            break
    labels = [f"({low},{high}]" if right else f"[{low},{high})" for low, high in pairwise(ends)]
    if closed:
        labels[0] = "[" + labels[0][1:]
        labels[-1] = labels[-1][:-1] + "]"
    return labels
