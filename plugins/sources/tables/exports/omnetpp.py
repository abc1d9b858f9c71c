"""OMNeT++'s CSV exports: records (CSV-R), a row for each attribute and result; and spreadsheets (CSV-S)."""

import re

import pandas as pd

from rsflow.plugin import Content, Export, require

RECORDS = ["run", "type", "module", "name", "attrname", "attrvalue"]
RUN_ID = re.compile(r"(.+)-\d+-\d{8}-\d\d:\d\d:\d\d-\d+")  # the configuration, a number, a time and a process


def read(content: Content) -> Export | None:
    names = content.head[0]
    if names[:6] == RECORDS:
        return _records(content.frame())
    if names[:1] == ["run"] and "repetition" in names:
        frame = content.frame()
        if RUN_ID.fullmatch(str(frame["run"].iloc[0])):
            at = names.index("repetition")
            results = [name for name in names[at + 1 :] if name.lower() not in ("", "module", "name")]
            frame = frame.assign(configname=frame["run"].map(_configuration))
            return _export(frame, ["configname", *names[1:at]], results)
    return None


def _records(frame: pd.DataFrame) -> Export:
    frame = frame.astype(dict.fromkeys(RECORDS, object))
    results = [
        frame.loc[frame["type"].isin(types), ["run", "module", "name"]].assign(
            value=frame[column].astype(object)
        )
        for column, types in (("value", ["scalar"]), ("mean", ["statistic", "histogram"]))
        if column in frame
    ]
    require(sum(map(len, results)), "This OMNeT++ export holds no scalars or statistics. Export those.")
    found = pd.concat(results)
    found["result"] = found["module"].astype(str) + "." + found["name"].astype(str)
    values = _by_run(found, "result", "value")
    attributes, variables = (
        _by_run(frame[frame["type"] == kind], "attrname", "attrvalue") for kind in ("runattr", "itervar")
    )
    if variables.empty:  # an early release lists them in one attribute
        variables = attributes.filter(["iterationvars"])
    variables = variables.drop(columns=["repetition"], errors="ignore")
    runs = variables.join(attributes.filter(["repetition"]), how="outer").reindex(values.index).join(values)
    runs.insert(0, "configname", runs.index.map(_configuration))
    return _export(runs.rename_axis("run").reset_index(), ["configname", *variables], list(values))


def _by_run(records: pd.DataFrame, name: str, value: str) -> pd.DataFrame:
    records = records.drop_duplicates(["run", name])
    table = records.pivot(index="run", columns=name, values=value)
    return table.reindex(index=records["run"].unique(), columns=records[name].unique())


def _configuration(run: object) -> str:
    return match[1] if (match := RUN_ID.fullmatch(str(run))) else ""


def _export(runs: pd.DataFrame, settings: list[str], results: list[str]) -> Export:
    replication = "repetition" if "repetition" in runs else None
    return Export("OMNeT++ export", runs, settings, results, run="run", replication=replication)
