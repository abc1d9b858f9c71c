"""`rsflow list`."""

import inspect
from collections.abc import Sequence

from ..config.catalog import HOOKS, Catalog, catalog
from ..contracts.stages import Procedure
from ..errors import RsflowError, unknown
from ..support.parameters import MISSING, defaults_of


def listing(plugins: Sequence[str] | str = (), name: str | None = None) -> str:
    from ..workflows.experiment import built_in, declaration

    components = catalog(plugins)
    lines = []
    if name is None:
        for stage in HOOKS:
            lines += [
                f"{stage}=",
                *(_line(components, stage, each) for each in sorted(components.entries[stage])),
                "",
            ]
        lines += ["experiment=", *(f"  {each:<24} {declaration(each)['title']}" for each in built_in())]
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


def _line(components: Catalog, stage: str, name: str) -> str:
    try:
        cls, preset = components.resolve(stage, name)
        line = f"  {name:<24} {preset.get('summary', cls.summary)}"
        if stage == "procedure" and cls.candidates is Procedure.candidates:  # type: ignore[attr-defined]
            procedure = components.create(stage, name)
            line += f"\n{'':<29}assumes {procedure.assumes}; guarantees {procedure.promise}"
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
