"""`rsflow list`."""

import inspect
import textwrap
from collections.abc import Sequence

from ..config.catalog import HOOKS, Catalog, catalog
from ..contracts.questions import KINDS
from ..contracts.stages import Procedure
from ..errors import RsflowError, unknown
from ..support.parameters import MISSING, defaults_of
from ..support.user_code import OURS

PROMISES = {
    "good": "a choice within delta of the best",
    "correct": "the best, if it leads by delta",
    "subset": "a subset that holds the best",
    "none": "a fixed budget, and no promise",
}


def listing(plugins: Sequence[str] | str = (), name: str | None = None) -> str:
    from ..workflows.experiment import built_in, declaration

    components = catalog(plugins)
    lines = []
    if name is None:
        for stage in HOOKS:
            lines += [f"{stage}=", *_overview(components, stage), ""]
        lines += _names("experiment=", list(built_in()), indent=0)
        lines += [
            "",
            "For a whole stage: rsflow list procedure. For the keys of one: rsflow list anytime.",
        ]
    elif name in HOOKS:
        lines += [_line(components, name, each) for each in sorted(components.entries[name])]
    elif name == "experiment":
        lines += [f"  {each:<24} {declaration(each)['title']}" for each in built_in()]
    elif name in built_in():
        lines += [
            f"experiment.table={key:<14}{table['title']}"
            for key, table in declaration(name)["tables"].items()
        ]
    else:
        stages = [stage for stage in HOOKS if name in components.entries[stage]]
        if not stages:
            raise unknown("component", name, [each for stage in HOOKS for each in components.entries[stage]])
        for stage in stages:
            lines += [
                f"{stage}={_line(components, stage, name).lstrip()}",
                *_details(components, stage, name),
            ]
    return "\n".join(lines + [f"Warning: {problem}" for problem in components.problems])


def _overview(components: Catalog, stage: str) -> list[str]:
    """What a modeller starts from, and others' plugins, in full. The rest only by name, under their kinds."""
    kinds: dict[str, list[str]] = {}
    for name, entry in sorted(components.entries[stage].items()):
        ours = entry.plugin.partition(".")[0] in OURS
        kinds.setdefault(_kind(components, stage, name) if ours else "", []).append(name)
    lines = [_line(components, stage, name, brief=True) for name in kinds.pop("", [])]
    return lines + [line for kind in sorted(kinds) for line in _names(f"{kind}:", kinds[kind], indent=2)]


def _kind(components: Catalog, stage: str, name: str) -> str:
    if stage != "procedure":
        tests = stage == "data" and getattr(components.resolve(stage, name)[0], "test_problem", False)
        return (
            "test problems"
            if tests
            else "chosen by the procedure, unless you name one" * (stage == "estimator")
        )
    procedure = components.create(stage, name)
    if _only_measures(procedure):
        return "no choice, only a measurement"
    return "" if set(KINDS) <= {*procedure.assumes.answers, "precision"} else PROMISES[procedure.promise.kind]


def _only_measures(procedure: Procedure) -> bool:
    return procedure.assumes.answers == ("precision",)


def _names(title: str, names: list[str], indent: int) -> list[str]:
    return textwrap.wrap(
        f"{title} {', '.join(names)}", 100, initial_indent=" " * indent, subsequent_indent=" " * 6
    )


def _line(components: Catalog, stage: str, name: str, brief: bool = False) -> str:
    try:
        cls, preset = components.resolve(stage, name)
        line = f"  {name:<{10 if brief else 24}} {preset.get('summary', cls.summary)}"
        if stage == "procedure" and not brief and cls.candidates is Procedure.candidates:  # type: ignore[attr-defined]
            procedure = components.create(stage, name)
            promise = (
                f"its interval ({procedure.promise.basis})"
                if _only_measures(procedure)
                else procedure.promise
            )
            line += f"\n{'':<29}assumes {procedure.assumes}; guarantees {promise}"
        return line
    except RsflowError as error:
        return f"  {name:<24} {error}"


def _details(components: Catalog, stage: str, name: str) -> list[str]:
    cls, preset = components.resolve(stage, name)
    lines = [inspect.cleandoc(cls.__doc__ or "").partition("\n")[2].rstrip(), ""]
    for key, default in defaults_of(cls).items():
        value = preset.get(key, default)
        lines.append(f"  {stage}.{key}" + (" (required)" if value is MISSING else f" = {value}"))
    return lines
