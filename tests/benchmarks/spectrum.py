"""One sample of the spectrum study, with q⁸ and q⁹ accumulated."""

import numpy as np
import scipy.fft

import csqlib
from csq.kinds.spectrum.sample import Keys, observer, sampler_of
from csqlib.analysis.verdicts import agreement
from tests.benchmarks.timing import Contender, best, generator, require

SAMPLES = 2048


def ours(run):
    sampler, rng = sampler_of(run, {}), generator()
    state, _ = csqlib.thermalize(sampler, sampler.start(rng), rng)
    observe = observer(run, sampler.flow.manifold)

    def work():
        nonlocal state
        blocks = list(csqlib.blocks(sampler, state, rng, observe, 8 * SAMPLES))
        state = blocks[-1].state
        return np.mean([block.means["moments"][:, 1:-1] for block in blocks], axis=0)

    return Contender("csqlib", work, 8 * SAMPLES)


def plain(run, batch):
    manifold, rng = sampler_of(run, {}).flow.manifold, generator()
    weights, saddle = manifold.phase / np.sqrt(manifold.sigma), manifold.saddle[1:-1]
    normals = np.empty((batch, weights.size))
    q, power = np.empty((2, *normals.shape), complex)

    def work():
        sums = np.zeros((2, weights.size), complex)
        for _ in range(SAMPLES // batch):
            np.multiply(rng.standard_normal(out=normals), weights, out=q)
            np.add(scipy.fft.dst(q, 1, norm="ortho", overwrite_x=True), saddle, out=q)
            np.square(np.square(np.square(q, out=power), out=power), out=power)
            sums[0] += power.sum(axis=0)
            sums[1] += np.multiply(power, q, out=power).sum(axis=0)
        return sums / SAMPLES

    return Contender("NumPy/SciPy, independent draws", work, SAMPLES)


def normals(count):
    rng, out = generator(), np.empty((32, count))
    return Contender(
        f"only drawing {count} normals",
        lambda: [rng.standard_normal(out=out) for _ in range(SAMPLES // 8)],
        4 * SAMPLES,
    )


def races(n_t=1024, checked=600_000):
    """Both are first held against the exact moments, with `checked` samples."""
    run = Keys(n_t=n_t)
    us, rival = ours(run), best([plain(run, batch) for batch in (4, 8, 16, 32, 64, 128)])
    t = run.a * np.arange(1, run.n_t)
    gaussian = csqlib.exact.Oscillator().fixed(t, run.n_t, run.q_initial, run.q_final)
    for contender, shell in (us, run.n_t - 1), (rival, None):
        exact = [csqlib.exact.gaussian_moment(j, *gaussian, shell) for j in run.powers]
        count = checked // contender.units
        estimate = csqlib.jackknife([contender.work() for _ in range(count)])
        check = agreement("", estimate, exact, samples=checked, order=9)
        require(check.verdict == "pass", contender.name)
    yield "spectrum sample", us, [(rival, 2), (normals(n_t), 0.5)]
