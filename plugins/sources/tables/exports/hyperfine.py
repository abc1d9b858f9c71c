"""hyperfine's --export-json: a list of results, each with a command and its times in seconds."""

import pandas as pd

from rsflow.plugin import Content, Export, Flaw, WarningText, require

SUMMARY = ["command", "mean", "stddev", "median", "user", "system", "min", "max"]
MEMORY = "memory_usage_byte"
INHERITED_PEAK = Flaw(
    f"{MEMORY} can be the peak of an earlier command",
    WarningText(
        "inherited-peak",
        f"hyperfine's {MEMORY} can be the peak of an earlier command, so the ranking may be wrong. "
        "Have rsflow measure it: data=command data.time=true data.metric=peak_mb.",
    ),
)


def read(content: Content) -> Export | None:
    results = content.document.get("results") if isinstance(content.document, dict) else None
    marked = isinstance(results, list) and all(
        isinstance(r, dict) and {"command", "times"} <= r.keys() for r in results
    )
    if not (results and marked):
        require(
            content.head[0][:8] != SUMMARY,
            "This hyperfine export has only each command's summary. Run it again with --export-json.",
        )
        return None
    commands, frames, warnings = [result["command"] for result in results], [], []
    for number, result in enumerate(results, 1):
        command, parameters = result["command"], result.get("parameters") or {}
        if commands.count(command) > 1:
            command += f" ({', '.join(f'{key}={value}' for key, value in parameters.items()) or number})"
        settings = {f"parameters.{key}": value for key, value in parameters.items()}
        frames.append(pd.DataFrame({"command": command, **settings, "times": result["times"]}))
        if len(memory := result.get(MEMORY) or ()) == len(result["times"]):
            frames[-1][MEMORY] = memory
        if failed := sum(code != 0 for code in result.get("exit_codes") or ()):
            text = f"{failed:,} runs of {command} exited with an error, and their times are counted."
            warnings.append(WarningText("failures-counted", text))
    runs = pd.concat(frames, ignore_index=True)
    return Export(
        "hyperfine export",
        runs,
        ["command"],
        ["times"],
        times=True,
        warnings=warnings,
        in_blocks=True,
        flaws={MEMORY: INHERITED_PEAK},
    )
