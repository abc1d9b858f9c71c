"""Mesa's `batch_run`: RunId, iteration and Step; the parameters; the model's reporters; then any agent's."""

from rsflow.plugin import Content, Export

from .. import vocabulary
from ..cells import fold, text

MARKS = ["RunId", "iteration", "Step"]


def read(content: Content) -> Export | None:
    header = next((at for at, row in enumerate(content.head) if MARKS in (row[:3], row[1:4])), None)
    if header is None:
        return None
    frame = content.frame(header)
    runs = frame.drop_duplicates("RunId")
    rest = [name for name in frame.columns[list(frame).index("Step") + 1 :] if name]
    seeds = [name for name in rest if vocabulary.SEED.fullmatch(fold(name))]
    # Nothing marks where the parameters end. They are the first columns that, with the iteration, fix a run.
    parameters: list[str] = []
    for name in rest[:-1]:
        if not runs[["iteration", *seeds, *parameters]].astype(str).duplicated().any():
            break
        parameters += [name] * (name not in seeds)
    swept = [
        name for name in seeds if runs[name].map(text).nunique() > 1 and runs["iteration"].nunique() == 1
    ]
    replication = next(iter(swept), "iteration")
    return Export(
        "Mesa batch_run table", frame, parameters, run="RunId", replication=replication, step="Step"
    )
