"""Files as people write them."""

import re

import pytest

from csq import cli, kinds
from csq.inputs.text import ConfigError
from csq.store.layout import WORKFLOW
from csq.studies import config, identity, sampling

CLEAN = """# Ω scan, by Müller
seed: 10
studies:
  Scan:
    kind: propagator
    boundary: periodic
    n_t: 128
    dtau: 0.001
    samples: 100000
    sweep: {omega: [1.0, 2.5]}
"""


def runs(loaded):
    return {n: [identity.name(p.run) for p in study.points] for n, study in loaded.studies.items()}


@pytest.fixture
def load(tmp_path):
    def load(content, **overrides):
        file = tmp_path / "study.yaml"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return config.load([file], overrides)

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.replace(*change)
            for change in [
                ("0.001", "1e-3"),
                ("0.001", "'1E-03'"),
                ("100000", "1e5"),
                ("100000", "100_000"),
                ("128", "128.0"),
                ("seed: 10", "Seed: 010"),
                ("omega", "Omega"),
                ("n_t", "N_t"),
                ("periodic", "Periodic"),
                ("propagator", "PROPAGATOR"),
                ("[1.0, 2.5]", "[1, 2.50, 1.0]"),
                ("[1.0, 2.5]", "[1.0,2.5]"),
                ("n_t: 128", "<<: {n_t: 128, dtau: 0.5}"),
                ("n_t: 128", "n_t: 128\t# links\n    mass: 1"),
                ("\n", "\r\n"),
                ("\n", "\r"),
                ("    ", "\xa0\xa0\xa0\xa0"),
            ]
        ),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    ],
)
def test_the_same_runs_as_the_clean_file(load, content):
    assert runs(load(content)) == runs(load(CLEAN))


@pytest.mark.parametrize("codec", ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_another_encoding_is_refused_by_name(load, codec):
    with pytest.raises(ConfigError, match=r"study\.yaml, line [12]: .*UTF-8"):
        load("seed: 1\n# Größe\n".encode(codec))


@pytest.mark.parametrize("number", [20261220, 0.1])
def test_a_folder_that_has_become_a_number_is_refused(load, number):
    with pytest.raises(ConfigError, match=rf"read this as {number}; put \./ in front"):
        load(CLEAN, results=number)
    assert load(CLEAN, results="./2026_12_20").results == "2026_12_20"


def test_nested_overrides_arrive_as_text(load):
    changed = load(CLEAN, studies={"Scan": {"N_t": "64", "sweep": {"omega": ["1e0"]}}})
    assert runs(changed) == runs(load(CLEAN.replace("128", "64").replace(", 2.5", "")))


def test_an_override_of_a_swept_key_ends_its_sweep(load):
    assert runs(load(CLEAN, studies={"Scan": {"omega": "3"}})) == runs(
        load(CLEAN.replace("1.0, 2.5", "3"))
    )


def test_own_studies_replace_the_shipped_ones_and_amendments_do_not(load):
    shipped = list(config.load([]).studies)
    assert list(load("seed: 2").studies) == shipped
    assert list(config.load([], {"studies": {"mine": {"kind": "field"}}}).studies) == ["mine"]
    amended = config.load([], {"studies": {"vacuum": {"n_t": "32"}}}).studies
    assert list(amended) == shipped and amended["vacuum"].points[0].run.n_t == 32


def test_a_run_is_named_by_its_own_parameters(load):
    def names(omegas, more=""):
        return runs(load(CLEAN.replace("[1.0, 2.5]", omegas) + more))["Scan"]

    assert names("[2]") == names("[2.0]") == names("[3, 2]")[1:] == names("2", "    chains: 7")
    assert len({*names("[2, 2.0000001]"), *names("[2]", "    seed: 11")}) == 3


def test_the_names_of_runs_do_not_change():
    """Stored chains are found by these names, and their random streams follow from them."""
    assert runs(config.load([]))["fig3_spectrum"] == ["spectrum-41d4b09f119b"]


def test_lists_and_states_can_be_swept(load):
    text = """studies:
      a: {kind: spectrum, sweep: {powers: [[3, 2], 4], seed: [1, 2]}}
      b: {kind: wavefunction, sweep: {states: [{Up: {Amplitudes: [1, 0.8j]}}, {Up: {width: 2}}]}}"""
    a, b = load(text).studies.values()
    assert [point.run.powers for point in a.points] == [(2, 3), (2, 3), (4,), (4,)]
    assert b.points[0].run.states["Up"].amplitudes == (1, 0.8j)


@pytest.mark.parametrize("file", ["config.yaml", "smoke.yaml", "example.yaml"])
def test_the_resolved_config_gives_the_same_runs(file):
    loaded = config.load([WORKFLOW / "config" / file])
    assert runs(config.load([], loaded.resolved())) == runs(loaded)


def test_every_study_has_a_smoke_twin():
    full, smoke = config.load([]), config.load([WORKFLOW / "config" / "smoke.yaml"])
    found = [{name: study.kind for name, study in c.studies.items()} for c in (full, smoke)]
    assert found[0] == found[1] and set(found[0].values()) == set(kinds.KINDS)


BOMB = "k0: &k0 [x, x]\n" + "".join(f"k{n + 1}: &k{n + 1} [{f'*k{n}, ' * 9}]\n" for n in range(9))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("n_t:", "nt:", "line 7: study 'Scan': unknown key 'nt'; did you mean 'n_t'"),
        ("omega", "omgea", "line 10.*did you mean 'omega'"),
        ("seed", "sead", "line 2.*did you mean 'seed'"),
        ("kind", "knid", "line 4.*needs a kind.*'knid'"),
        ("propagator", "propogator", "line 5.*did you mean 'propagator'"),
        ("periodic", "periodc", "line 6.*boundary.*did you mean 'periodic'"),
        ("dtau: 0.001", "N_t: 64", "line 8.*'n_t' is repeated"),
        ("    n_t", "\tn_t", "line 7: a tab"),
        ("0.001", "0,001", "line 8.*dtau: 0,001 has a comma"),
        ("[1.0, 2.5]", "[1,5, 2,5]", "line 10.*1,5 looks like a decimal comma"),
        ("[1.0, 2.5]", "2,5", "line 10.*2,5 looks like a decimal comma"),
        ("0.001", ".nan", "line 8.*dtau.*not a finite number"),
        ("2.5", "inf", "line 10.*omega.*not a finite number"),
        ("128", "-128", "line 7.*n_t: -128 is too small"),
        ("128", "12.8", "line 7.*n_t.*not a whole number"),
        ("128", "yes", "line 7.*n_t.*not a number"),
        ("128", "", "line 7.*n_t has no value"),
        ("128", "[1, 2]", "line 7.*n_t.*under sweep"),
        ("128", "1e9", "line 7.*n_t.*past the limit of 4194304"),
        ("[1.0, 2.5]", "[]", "line 10.*sweep of omega is empty"),
        ("{omega: [1.0, 2.5]}", "{}", "line 10.*sweep is empty"),
        ("[1.0, 2.5]", f"[1, 2], seed: {list(range(300))}", "600 runs are past the limit of 500"),
        ("2.5", "20", "study 'Scan': at omega = 20.0: a·omega = 2 is not below 2.*take a < 0.1"),
        ("2.5", "0", "study 'Scan'.*omega.*singular"),
        ("2.5", "0.4908245704582458", "line 7: study 'Scan'.*singular.*take n_t = 129"),
        ("0.001", "0.2", "line 8: study 'Scan'.*dtau = 0.2.*unstable.*take dtau = 0.01"),
        ("periodic\n    n_t: 128", "vacuum\n    n_t: 6000", "limit of 5000.*lower n_t"),
        ("dtau", "beta", "line 8.*beta has no effect.*boundary: thermal"),
        ("dtau: 0.001", "beside: other", "line 8.*no other study"),
        *(("Scan", name, "line 4.*plain file name") for name in ("../up", "a b", ".x", "'{x}'")),
        ("Scan", "all", "line 4.*a rule or another study has this name"),
        ("seed: 10", BOMB, "runaway aliases"),
        ("seed: 10", "seed: &s [*s]", "runaway aliases"),
        ("seed: 10", "seed: " + "[" * 5000, "nested past the limit"),
        ("seed: 10", "seed: [", "line \\d+: not valid YAML"),
        ("seed: 10", "results: a{b}", "line 2.*without braces"),
        (CLEAN, "# nothing", "the file is empty"),
        (CLEAN, "- 1", "expected `key: value`"),
        (CLEAN, "studies:", "expected 1 to 100 named studies"),
        (CLEAN, "studies: {x: {kind: phi4, coupling: 0}}", "'x'.*coupling = 0.*run away"),
        (CLEAN, "studies: {x: {kind: phi4, dtau: 0.3}}", "'x'.*dtau = 0.3.*unstable"),
        (CLEAN, "studies: {x: {kind: phi4, coupling: 1e7}}", "'x'.*dtau = 0.01.*unstable"),
        (CLEAN, "studies: {x: {kind: phi4, lambda: 1}}", "did you mean 'coupling'"),
        (CLEAN, "studies: {x: {kind: spectrum, powers: 32, q_final: 1e6}}", "lower powers"),
        ("periodic", "thermal\n    omega: 1e-6\n  b:\n    kind: spectrum", "singular to round-off"),
        (CLEAN, "studies: {x: {kind: density, n_t: 16, times: 9}}", "'x'.*times holds 9"),
        (CLEAN, "studies: {x: {kind: wavefunction, states: {s: {centre: 1}}}}", "mean 'center'"),
        (CLEAN, "studies: {x: {kind: wavefunction, states: {s: {amplitudes: 0}}}}", "not zero"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_gets_one_line_with_its_place_and_cause(tmp_path, capsys, old, new, message):
    file = tmp_path / "study.yaml"
    file.write_text(CLEAN.replace(old, new), encoding="utf-8")
    assert cli.main(["check", str(file)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(message, line) and "study.yaml" in line


def test_the_dense_limit_admits_4096_links(load):
    study = load("studies: {x: {kind: propagator, boundary: vacuum, n_t: 4096}}").studies["x"]
    assert sampling.cost(study.points[0].run).dense == (4097,)
