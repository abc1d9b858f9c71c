"""The first line of a selection's answer: what to choose. What would make it too long follows later."""

import numpy as np
import xarray as xr

from ..support.wording import in_words
from . import asked, searches
from .changes import fresh_figures
from .labels import SHORT_LABEL, are_spelled_out, changes_between, row_numbers
from .systems import NAMED, chosen, contenders, estimates, metric_estimates, named, rounding

LINE = 200  # characters, which the headline and the guarantee each stay under
LISTED = 20  # chosen systems that a headline names, if it has room

# How the answer opens where no one system was selected, by status.
ENDINGS = {
    "tied": "The runs cannot tell {count} options apart: {names}.",
    "subset": "The runs do not single out one of the {k:,} options.",
    "budget": "No final answer: the budget of {budget} ran out.",
    "exhausted": "No final answer: the data ran out.",
    "unsettled": "No final answer: the selection was given up.",
    "running": "No final answer yet: the selection has not finished.",
}


def fits(line: str) -> bool:
    return len(line) < LINE


def on_one_line(sentences: list[str]) -> tuple[str, list[str]]:
    """Return the first sentence, joined by as many of the next as fit; and the rest."""
    count = 1
    while count < len(sentences) and fits(" ".join(sentences[: count + 1])):
        count += 1
    return " ".join(sentences[:count]).replace("\n", "\\n"), sentences[count:]


def headline(result: xr.Dataset) -> tuple[str, list[str]]:
    """Return the first line, and the sentences for which it has no room."""
    status, question, answer = result["status"].item(), asked.question(result), chosen(result)
    if status == "infeasible":
        return on_one_line(_none_meets_the_limits(result))
    if (
        status == "selected"
        or (status == "subset" and "goals" in question.kinds)
        or searches.is_an_answer(result)
    ):
        return on_one_line(_choice(result, answer) if result.attrs["guarantee"] else _leaders(result, answer))
    left = contenders(result)
    if status == "tied":
        ending = _of_several(result, ENDINGS[status].replace("{count}", f"{left.size:,}"), left, NAMED + 1)
        return on_one_line(
            [*ending, *_with_figures("They have the same figures", result, answer[0], "They have")]
        )
    ending = [
        ENDINGS[status].format(
            k=result.attrs["k"],
            budget="time" if asked.budget(result) == "max_seconds" else asked.counted(result),
        )
    ]
    if not searches.has_raced(result):
        return on_one_line([*ending, _unconfirmed_leader(result)])
    if np.isnan(estimates(result)).all():
        return on_one_line(ending)
    return on_one_line([*ending, *_leaders(result, answer, after=ending[0])])


def _choice(result: xr.Dataset, answer: np.ndarray) -> list[str]:
    question, names = asked.question(result), asked.names(result)
    within_limits = " within the limits" if question.limits else ""
    if "goals" in question.kinds and answer.size > 1:
        goals = in_words(
            [f"{'high' if goal.sign > 0 else 'low'} {names.measure(goal.metric)}" for goal in question.goals]
        )
        best = f"Choose among {{names}}: they look to be the best trade-offs{within_limits}"
        whole = _of_several(result, f"{best} between {goals}.", answer)
        return (
            whole if fits(whole[0]) else [*_of_several(result, f"{best}.", answer), f"The goals are {goals}."]
        )
    if answer.size < question.top:
        only = "the only option" if answer.size == 1 else f"the only {answer.size} options"
        why = f"{only} left{within_limits}, of the {question.top} that were asked for"
        return _of_several(result, f"Choose {{names}}: {why}.", answer)
    if question.top > 1:
        why = f"the top {question.top} by {asked.best(result)}{within_limits}"
        return _of_several(result, f"Choose {{names}}: {why}.", answer)
    if question.baseline == answer[0]:
        return _of_one(result, "Keep the baseline, ", answer[0])
    choice = _of_one(result, "Choose ", answer[0])
    if question.baseline is None:
        return choice
    baseline = named(result, np.array([question.baseline]))
    if not (moves := changes_between(result, question.baseline, answer[0])):
        return [*choice, f"It replaces the baseline, {baseline}."]
    which = "" if are_spelled_out(result) and len(baseline) > SHORT_LABEL else f", {baseline},"
    return [*choice, f"It replaces the baseline{which} and changes {moves}."]


def _leaders(result: xr.Dataset, answer: np.ndarray, after: str = "") -> list[str]:
    if answer.size > 1:
        return _of_several(result, "The leaders are {names}.", answer, after=after)
    is_baseline = asked.question(result).baseline == answer[0]
    return _of_one(result, f"The leader is {'the baseline, ' if is_baseline else ''}", answer[0], after)


def _unconfirmed_leader(result: xr.Dataset) -> str:
    if not result["designs_tried"].item():
        return "The search has no runs to go by."
    return f"The search's leader is {named(result, result['selected'].values)}, which no race has confirmed."


def _none_meets_the_limits(result: xr.Dataset) -> list[str]:
    names = asked.names(result)
    limits = in_words([names.limit(limit) for limit in asked.question(result).limits])
    who = (
        "No option that settled"
        if asked.set_aside(result).any()
        else f"None of the {result.attrs['k']:,} {searches.option(result)}s"
    )
    none = f"{who} {'meets' if result.attrs['guarantee'] else 'seems to meet'} {asked.the_limits(result)}"
    said = (
        [f"{none}: {limits}."]
        if fits(f"{none}: {limits}.")
        else [f"{none}.", f"What was asked for: {limits}."]
    )
    return [*said, *_of_one(result, "The nearest is ", result["selected"].item())]


def _of_several(
    result: xr.Dataset, sentence: str, systems: np.ndarray, most: int = LISTED, after: str = ""
) -> list[str]:
    """Put the systems in place of {names}. If their labels do not fit, point to their rows in the table."""
    whole = sentence.replace("{names}", named(result, systems, most), 1)
    if fits(f"{after} {whole}".lstrip()):
        return [whole]
    rows = "the first option" if systems.size == 1 else f"the first {systems.size:,} options"
    return [sentence.replace("{names}", f"{rows} in the table", 1)]


def _of_one(result: xr.Dataset, start: str, i: int, after: str = "") -> list[str]:
    """Name a system after `start`, and give its figures. `after` comes before it on the line."""
    label = named(result, np.array([i]))
    if fits(f"{after} {start}{label}.".lstrip()) or not are_spelled_out(result):
        return _with_figures(start + label, result, i, after=after)
    (number,) = row_numbers(result, np.array([i]))
    return [*_with_figures(f"{start}option {number}", result, i, after=after), f"Option {number} is {label}."]


def _with_figures(start: str, result: xr.Dataset, i: int, has: str = "It has", after: str = "") -> list[str]:
    """End a sentence with as many of the system's figures as fit. The others get a sentence of their own."""
    figures = _figures(result, i)
    count = len(figures)
    while count and not fits(f"{after} {start}: {', '.join(figures[:count])}.".lstrip()):
        count -= 1
    first = f"{start}: {', '.join(figures[:count])}." if count else f"{start}."
    return [first, f"{has} {in_words(figures[count:])}."] if figures[count:] else [first]


def _figures(result: xr.Dataset, i: int) -> list[str]:
    """A system's estimates of the question's metrics, such as "mean cost about 69.1 EUR"."""
    names, figures = asked.names(result), []
    fresh = fresh_figures(result) if i == result["selected"].item() else {}
    for name, each in metric_estimates(result).items():
        digits = rounding(result, name)(fresh.get(name, each[i]))
        if digits and (name, digits) != (names.factor, result["system"].values[i]):
            is_exact = name in asked.constant_metrics(result) or result.attrs.get("certain")
            figures.append(
                f"{names.measure(name)} {'' if is_exact else 'about '}{names.amount(digits, name)}"
            )
    return figures
