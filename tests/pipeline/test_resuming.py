"""A job that is stopped anywhere goes on from its last save, to the same bytes."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csq.stages import journal
from csq.stages.sample import Cost
from csq.store import hdf5
from csq.store.layout import WORKFLOW
from csq.store.unfinished import Unfinished
from csq.studies import sampling
from tests.simulate import make, quiet

ABOUT = {"stage": "sample", "code": "some"}
FEW = {"samples": 192}  # three readings a block, in batches of two
RAMP = {
    "model": str(WORKFLOW / "config" / "ramp.py"),
    "parameters": {"a": 0.5, "t_max": 2, "rate": 1},
}
KEYS = {
    "constraint": {"n_t": 16, "a": 0.5, "dtau": 0.2},
    "custom": RAMP | FEW,
    "density": {"n_t": 16, "levels": [0]} | FEW,
    "ergodicity": {"n_t": 8, "samples": 130},
    "field": {"n_t": 4, "n_x": 4} | FEW,
    "paths": {"n_t": 16} | FEW,
    "phi4": {"size": 4, "sampler": "shell"} | FEW,
    "propagator": {"n_t": 16, "boundary": "vacuum"} | FEW,
    "spectrum": {"n_t": 16} | FEW,
    "wavefunction": {"times": [0.5]} | FEW,
}
CURVED = {"t_max": 0.4, "a": 0.2, "beta": 0.6} | FEW


class Killed(Exception):
    pass


class Clock:
    """A second for each look, and the end of the job after some."""

    def __init__(self, life=np.inf):
        self.looks, self._life = 0, life

    def monotonic(self):
        self.looks += 1
        if self.looks > self._life:
            raise Killed
        return self.looks


@pytest.fixture(autouse=True)
def short_batches(monkeypatch):
    monkeypatch.setattr(Cost, "batch", 2)


def interrupted(work, folder, monkeypatch):
    """The bytes that `work` gives with lives of a fifth of what it needs, and with a whole one."""
    monkeypatch.setattr(journal, "time", whole := Clock())
    monkeypatch.setenv(journal.SAVE_VARIABLE, "inf")
    work(folder / "calm.h5", Unfinished(folder / "unused"))
    life = whole.looks // 5
    monkeypatch.setenv(journal.SAVE_VARIABLE, str(life // 3))
    for start in itertools.count(1):
        assert start < 12, "it gets no further"
        monkeypatch.setattr(journal, "time", Clock(life + start))
        try:
            work(folder / "resumed.h5", Unfinished(folder / "saved"))
        except Killed:
            continue
        assert start > 3 and not (folder / "unused").exists()
        return (folder / "resumed.h5").read_bytes(), (folder / "calm.h5").read_bytes()


def sampling_of(run, about=ABOUT):
    modes = sampling.decompose(run, quiet)
    start = sampling.thermalize(run, modes, 0, quiet)

    def work(path, unfinished):
        hdf5.write_chain(path, about, sampling.sample(run, modes, 0, start, quiet, unfinished))

    return work


@pytest.mark.parametrize("kind", [*KEYS, "anharmonic"])
def test_a_chain_resumes_to_the_same_bytes(kind, tmp_path, monkeypatch):
    work = sampling_of(make(kind, **KEYS.get(kind, CURVED)))
    resumed, calm = interrupted(work, tmp_path, monkeypatch)
    assert resumed == calm


def test_a_resumed_sum_is_rounded_like_any_other(tmp_path, monkeypatch):
    monkeypatch.setattr(Cost, "batch", 8)
    work = sampling_of(make("custom", **RAMP, samples=64 * 20))
    resumed, calm = interrupted(work, tmp_path, monkeypatch)
    assert resumed == calm


def test_thermalising_resumes_too(tmp_path, monkeypatch):
    run = make("spectrum", n_t=16)

    def work(path, unfinished):
        hdf5.write_arrays(path, {}, sampling.thermalize(run, {}, 0, quiet, unfinished))

    resumed, calm = interrupted(work, tmp_path, monkeypatch)
    assert resumed == calm
    in_pieces = hdf5.read_arrays(tmp_path / "resumed.h5")["history"]
    monkeypatch.undo()
    np.testing.assert_allclose(in_pieces, sampling.thermalize(run, {}, 0, quiet)["history"])


def test_a_save_that_lacks_a_part_is_not_taken_up(tmp_path):
    saving = Unfinished(tmp_path)
    for _ in range(2):
        saving.save([{"row": np.ones(2)}], [{"done": np.array(1)}])
    assert len(list(Unfinished(tmp_path).rows())) == 2
    next(tmp_path.glob("part-0-*")).unlink()
    assert not Unfinished(tmp_path).is_started


@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 3)), max_size=8))
def test_two_jobs_that_share_a_folder_without_a_lock_never_mix_their_rows(tmp_path_factory, moves):
    """Each move has a job save so many rows more, or with 0 start anew from what is saved."""
    folder = tmp_path_factory.mktemp("shared")
    jobs = {name: Unfinished(folder) for name in "ab"}
    done = dict.fromkeys(jobs, 0)
    for name, count in moves:
        if count:
            rows = [{"row": np.array(done[name] + n)} for n in range(count)]
            done[name] += count
            jobs[name].save(rows, [{"done": np.array(done[name])}])
        else:
            jobs[name] = Unfinished(folder)
            done[name] = int(jobs[name].position[0]["done"]) if jobs[name].is_started else 0
        for one, job in jobs.items():
            assert [row["row"] for row in job.rows()] == list(range(done[one]))


def test_a_step_takes_seconds_even_if_a_block_takes_hours(monkeypatch):
    monkeypatch.undo()
    cost = sampling.cost(make("phi4", size=64, dtau=1e-4, samples=10**6))
    seconds = 8e-9 * cost.reading
    assert seconds * 10**6 / 64 > 3600 and 2 < seconds * cost.batch <= 5
