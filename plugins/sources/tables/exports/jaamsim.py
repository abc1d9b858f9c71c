"""JaamSim's report of RunOutputList. Each scenario ends in an unnumbered row of means and half-widths."""

from rsflow.plugin import Content, Export, require

from ..cells import text


def read(content: Content) -> Export | None:
    names = content.head[0]
    expressions = [name for name in names if name.lstrip("'").startswith("[") and "]." in name]
    if names[:1] != ["Scenario"] or not expressions:
        return None
    require(
        names[1] == "Replication",
        "This JaamSim report has only each scenario's means. Run it again with PrintReplications TRUE.",
    )
    frame = content.frame()
    runs = frame[frame["Replication"].map(text) != ""]
    # The parameters come before the outputs, and are the same throughout a scenario.
    outputs = [name for name in names[2:] if name]
    varying = [
        name
        for name in outputs
        if len(runs[["Scenario", name]].drop_duplicates()) > runs["Scenario"].nunique()
    ]
    means = int((frame["Scenario"].map(text) != "").sum()) - len(runs)
    return Export(
        "JaamSim report",
        runs,
        ["Scenario"],
        varying or outputs,
        replication="Replication",
        left_out=[f"{means:,} rows of means"] * bool(means),
    )
