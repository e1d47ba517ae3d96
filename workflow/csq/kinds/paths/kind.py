"""The kind `paths`."""

from csq.kinds.paths import compare, figure, measure, sample
from csq.stages.kind import Kind

KINDS = {
    "paths": Kind(
        keys=sample.Keys,
        cost=sample.cost,
        decompose=sample.decompose,
        sampler_of=sample.sampler_of,
        sample=sample.sample,
        measure=measure.measure,
        compare=compare.compare,
        caption=figure.CAPTION,
        aspect=figure.aspect,
        draw=figure.draw,
        most_frames=figure.most_frames,
        quoted=figure.QUOTED,
    )
}
