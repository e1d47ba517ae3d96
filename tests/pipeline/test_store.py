"""Storage, tables and macros."""

import errno
import re
import resource
import subprocess
import sys

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from csq.engine import job, tasks
from csq.report import macros
from csq.store import hdf5, sampled, tables
from csq.store.estimates import read_curves, write_curves
from csq.store.files import FileProblem
from csqlib import Estimate
from csqlib.records.checks import Check
from csqlib.records.curves import Curve

ROWS = np.random.default_rng(1).standard_normal((8, 4000))


@pytest.fixture
def chain(tmp_path):
    path = tmp_path / "chain.h5"
    hdf5.write_chain(path, {}, ({"blocks/x": row} for row in ROWS))
    return path


def test_a_chain_comes_back(chain):
    assert_array_equal(list(hdf5.open_file(chain)[1]["blocks/x"]), ROWS)


@pytest.mark.parametrize("keep", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_named(chain, keep):
    chain.write_bytes(chain.read_bytes()[: int(keep * chain.stat().st_size)])
    with pytest.raises(FileProblem, match=r"chain\.h5 is truncated"):
        hdf5.read_arrays(chain)


def test_a_flipped_bit_is_named(chain):
    data = bytearray(chain.read_bytes())
    data[data.index(ROWS[3].tobytes()) + 100] ^= 1
    chain.write_bytes(data)
    with pytest.raises(FileProblem, match=r"chain\.h5 is truncated or damaged"):
        hdf5.read_arrays(chain)


def test_a_newer_format_is_named(chain):
    with h5py.File(chain, "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(FileProblem, match=r"chain\.h5 has format version 99.*upgrade"):
        hdf5.open_file(chain)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_chain_that_this_process_has_open_is_read(chain, mode):
    with h5py.File(chain, mode):
        assert_array_equal(hdf5.read_arrays(chain)["blocks/x"], ROWS)


def test_a_chain_that_another_process_writes_to_is_not_called_damaged(chain):
    hold = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, chain], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(FileProblem, match=r"cannot read .*chain.h5") as caught:
            tasks.is_current(str(chain), "", {"run": {}})  # which may not say yes either
        writer.communicate(b"\n")
    assert "delete" not in str(caught.value)


def test_too_many_open_files_are_named_as_the_cause(chain):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
    try:
        with pytest.raises(FileProblem) as caught:
            hdf5.open_file(chain)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert "Too many open files" in str(caught.value) and "delete" not in str(caught.value)


def test_a_full_disk_is_named_and_the_old_file_is_kept(chain):
    def rows():
        yield {"blocks/x": ROWS[0]}
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(FileProblem, match=r"chain\.h5.*No space left"):
        hdf5.write_chain(chain, {}, rows())
    assert list(chain.parent.iterdir()) == [chain]
    assert_array_equal(hdf5.read_arrays(chain)["blocks/x"], ROWS)


def test_a_chain_is_refused_beside_other_modes(tmp_path):
    modes, chain = tmp_path / "modes.h5", tmp_path / "chain-0.h5"
    hdf5.write_arrays(modes, {}, {"x": ROWS[0]})
    hdf5.write_chain(chain, sampled.describing(chain, [modes]), [{"blocks/x": ROWS[0]}])
    assert "blocks/x" in sampled.read_chain(chain)
    hdf5.write_arrays(modes, {}, {"x": ROWS[1]})
    with pytest.raises(FileProblem, match=r"chain-0\.h5 does not belong.*another modes\.h5"):
        sampled.read_chain(chain)


def test_curves_and_checks_come_back(tmp_path):
    estimate = Estimate(ROWS[0] + 1j, ROWS[1] + 2j, 64, 0.1)
    curve = Curve("psi", estimate, 0.5, ROWS[2], "ψ", exact=ROWS[3], flag=["aliased"] * 4000)
    check = vars(Check("psi", "inconclusive", 1.5, np.inf, "why", 0.1, 2e6))
    write_curves(tmp_path / "a.h5", {}, [curve], [check])
    (found,), checks = read_curves(tmp_path / "a.h5")
    assert checks == [check] and (found.state, found.flag) == (curve.state, curve.flag)
    np.testing.assert_equal(vars(found.estimate), vars(estimate))
    np.testing.assert_equal([found.t, found.x, found.exact], [0.5, ROWS[2], ROWS[3]])


@pytest.mark.parametrize("name", ["=1+1", "'=x", "NA", "007", 'a,"b"', "$x_{$", "-"])
def test_a_table_keeps_every_digit_and_a_users_text(tmp_path, name):
    curve = Curve.plain("psi", ROWS[0] + 1j * ROWS[1], x=ROWS[2], state=name)
    points = [{"a": "0.1"}, {"a": "0.10000001"}]
    tables.write_table(tmp_path / "t.csv", [(point, [curve]) for point in points])
    _, rows = tables.read_table(tmp_path / "t.csv", points)
    assert_array_equal(rows.of("psi", name).value, curve.estimate.value)
    assert not re.search(r"psi,\"?[=+@-]", (tmp_path / "t.csv").read_text())


def test_a_truncated_table_is_named(tmp_path):
    path = tmp_path / "t.csv"
    tables.write_table(path, [({}, [Curve.plain("psi", ROWS[0])])])
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(FileProblem, match=r"t\.csv is truncated"):
        tables.read_table(path, [{}])


def test_macro_names_are_letters_and_never_clash():
    words = ["a_b gap", "a-b gap", r"x} \input{y", "s omega = -2.5", "s omega = 25.0", "α", "β"]
    names = re.findall(r"\\newcommand\{\\(.*?)\}\{1\}", macros.definitions((w, "1") for w in words))
    assert len(set(names)) == len(names) >= len(words) and all(
        re.fullmatch("[A-Za-z]+", n) for n in names
    )
    assert names[3:5] == ["csqSOmegaMinusTwoPointFive", "csqSOmegaTwoFive"]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(2.506531, 3.5e-5, "2.506531(35)"), (2045.54, 0.21, r"2.04554(21)\times10^{3}"), (0, 0, "0")],
)
def test_numbers_in_macros(value, error, text):
    assert macros._number(value, error) == rf"\ensuremath{{{text}}}"


def test_a_long_job_reports_the_time_left(tmp_path, monkeypatch, capsys):
    clock = iter([0, 60, 88.8])
    monkeypatch.setattr(job.time, "monotonic", lambda: next(clock))
    running = job.Job("sample", {}, tmp_path / "run-0.log")
    running.progress(0.01)
    running.progress(0.25)
    monkeypatch.undo()
    said = "sample run-0: 25% done, about 90 s left\n"
    assert capsys.readouterr().err == running.log.read_text() == said


def test_tables_have_the_digits_that_were_meant(tmp_path):
    curve = Curve.plain("C", np.zeros(3), t=np.array([6 * 0.1, 1 / 3, 7 * 1e-16]))
    tables.write_table(tmp_path / "t.csv", [({}, [curve])])
    times = [line.split(",")[2] for line in (tmp_path / "t.csv").read_text().splitlines()[1:]]
    assert times == ["0.6", "0.3333333333333333", "7e-16"]


def test_signs_in_a_name_are_spelt_out():
    words = ["s psi α", "s psi β", "s psi |+>", "s psi |->", "ψ gap"]
    names = re.findall(r"\\csq(\w+)", macros.definitions((w, "1") for w in words))
    assert {"SPsiAlpha", "SPsiBeta", "SPsiKetPlus", "SPsiKetMinus", "PsiGap"} == set(names)
