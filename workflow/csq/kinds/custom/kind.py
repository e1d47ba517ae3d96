"""The kind `custom`."""

from csq.kinds.custom import compare, figure, measure, sample
from csq.stages.kind import Kind

KINDS = {
    "custom": Kind(
        keys=sample.Keys,
        cost=sample.cost,
        decompose=sample.decompose,
        sampler_of=sample.sampler_of,
        sample=sample.sample,
        measure=measure.measure,
        review=measure.review,
        compare=compare.compare,
        caption=figure.CAPTION,
        aspect=figure.aspect,
        draw=figure.draw,
        most_frames=figure.most_frames,
        overlay=figure.overlay,
        names=figure.names,
    )
}
