"""The kind `field`."""

from csq.kinds.field import compare, figure, measure, sample
from csq.stages.kind import Kind

KINDS = {
    "field": Kind(
        keys=sample.Keys,
        cost=sample.cost,
        sampler_of=sample.sampler_of,
        sample=sample.sample,
        measure=measure.measure,
        compare=compare.compare,
        caption=figure.CAPTION,
        aspect=figure.aspect,
        draw=figure.draw,
        most_frames=figure.most_frames,
        overlay=figure.overlay,
        across=figure.across,
        names=figure.names,
    )
}
