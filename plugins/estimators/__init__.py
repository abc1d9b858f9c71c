"""Built-in choices for `estimator=`."""

from rsflow.plugin import hookimpl


@hookimpl
def rsflow_estimators() -> list[object]:
    from .batches import Area, BatchMeans, Combined, WeightedArea
    from .overlapping import OverlappingBatchMeans
    from .sample import Known, Sample

    return [Known, Sample, BatchMeans, Area, Combined, WeightedArea, OverlappingBatchMeans]
