"""The file of a sweep. A stand-in takes the place of the workers, which have their own tests."""

import csv
import io
import json
from contextlib import closing

import pytest

import pdeq
from pdeq.cli import main
from pdeq.compiler.errors import PdeqError
from pdeq.inputs import example_path
from pdeq.sweep import workers as sweep_workers
from pdeq.sweep.grid import grid, read_axes
from pdeq.sweep.job import make_job
from pdeq.sweep.table import Table

VARY = ("--vary", "n=2,3", "--vary", "epsilon=0.01,1e-5")

# Written by pdeq 0.1.0. Every later release must resume it.
FORMAT_1 = """\
n,k,t_count,qubits,toffoli_count,rotation_count,t_depth,rotation_basis,chosen_wavelet,\
chosen_preconditioner,kappa_p,effective_condition,condition_basis,degree,success_probability,\
rounds,expected_t_count,physical_qubits,code_distance,factories,seconds,failure_probability,\
warnings,error,settings,version,format
2,2,62548,15,356,985,61425,synthesised,shannon,symbol,2.196213243891942,2.489041676410867,\
computed,19,0.4700497909223367,1,,,,,,,,,\
"spec=6f9978dc597e vary=k,n wavelet=shannon hardware=none",pdeq 0.1.0,1
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sweep.csv"


@pytest.fixture
def sweep(path, monkeypatch, capsys):
    """Runs the command, and gives the points that it computed, or its refusal."""
    computed = []

    def stand_in(job, points, processes):
        for point in points:
            computed.append(tuple(point.values()))
            yield point, {"error": "No."} if point["n"] == "9" else {"t_count": 7, "kappa_p": 1.5}

    def run(*flags, spec="poisson_dirichlet"):
        computed.clear()
        capsys.readouterr()
        status = main(["sweep", str(spec), "-o", str(path), *map(str, flags)])
        assert status in (0, 2)
        return capsys.readouterr().err if status else list(computed)

    monkeypatch.setattr(sweep_workers, "run_locally", stand_in)
    return run


def cells(path):
    return list(csv.reader(io.StringIO(path.read_text("utf-8"))))


def saved(rows, encoding="utf-8", **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue().encode(encoding)


def test_only_new_points_are_computed(sweep, path):
    assert len(sweep(*VARY)) == 4
    before = path.read_bytes()
    assert sweep(*VARY) == [] and path.read_bytes() == before
    assert sweep("--vary", "EPSILON=1e-2", "--vary", "n=3,4") == [("0.01", "4")]
    assert path.read_bytes().startswith(before)
    assert cells(path)[-1][:3] == ["4", "0.01", "7"]


def test_a_file_cut_at_any_byte_resumes_to_the_same_file(path):
    axes = read_axes(["k=-pi,2", "n=12"], ["k"])
    job = make_job(pdeq.example("helmholtz"), axes, {}, None, [], None, True)

    def finish():
        with closing(Table(path, axes, job)) as table:
            missing = [point for point in grid(axes) if not table.row(point)]
            for point in missing:
                table.add(point, {"error": 'A "pole", at π.'})
        return len(missing)

    finish()
    whole = path.read_bytes()
    for cut in range(len(whole)):
        path.write_bytes(whole[:cut])
        assert finish() == 2 - max(0, whole[: cut + 1].count(b"\n") - 1)
        assert path.read_bytes() == whole


def with_decimal_commas(rows):
    german = {"0.01": "0,01", "1e-05": "1,00E-05", "1.5": "1,5"}
    return [[german.get(cell, cell) for cell in row] for row in rows]


@pytest.mark.parametrize(
    "save",
    [
        lambda rows: saved(rows, "utf-8-sig", quoting=csv.QUOTE_ALL),
        lambda rows: saved(rows, "utf-16", delimiter="\t"),
        lambda rows: b"sep=;\r\n" + saved(with_decimal_commas(rows), "cp1252", delimiter=";"),
        lambda rows: saved([[name.upper() for name in rows[0]], ["", ""], *rows[1:]]).rstrip(),
    ],
)
def test_a_spreadsheets_copy_resumes(sweep, path, save):
    sweep(*VARY)
    rows = cells(path)
    path.write_bytes(save(rows))
    assert sweep(*VARY) == []
    assert cells(path) == rows


def test_the_users_order_and_columns_are_kept(sweep, path):
    sweep(*VARY)
    header, *rows = cells(path)
    edited = [["note", *header[::-1]], *(["café", *row[::-1]] for row in rows[::-1])]
    path.write_bytes(saved(edited, "cp1252").rstrip())
    assert sweep(*VARY, "--vary", "n=4") == [("4", "0.01"), ("4", "1e-05")]
    found = list(csv.DictReader(io.StringIO(path.read_text("utf-8"))))
    assert [(row["n"], row["note"], row["t_count"]) for row in found[::2]] == [
        ("3", "café", "7"),
        ("2", "café", "7"),
        ("4", "", "7"),
    ]


def test_a_file_of_format_1_resumes(sweep, path):
    path.write_text(FORMAT_1)
    flags = ("--vary", "n=2,3", "--vary", "k=2", "--wavelet", "shannon", "--logical")
    assert sweep(*flags, spec="helmholtz") == [("3", "2")]
    assert path.read_text().startswith(FORMAT_1)


def test_a_released_sweep_goes_on_with_its_own_default_and_says_so(sweep, path, capsys):
    path.write_text(FORMAT_1)
    flags = ("--vary", "k=2", "--wavelet", "shannon", "--logical")
    for n, more in (3, ()), (4, ()), (5, ("--state", "extended")):
        assert sweep(*flags, "--vary", f"n=2,{n}", *more, spec="helmholtz") == [("2", str(n))]
        warnings = capsys.readouterr().err
        assert "come from pdeq 0.1" in warnings and ("--state extended" in warnings) != bool(more)
        assert "state=extended" in cells(path)[-1][-3]
    for other in ("--state", "direct"), ("--max-qubits", "50"):
        assert "holds a sweep with" in sweep(*flags, "--vary", "n=2", *other, spec="helmholtz")


def test_a_released_sweep_knows_its_hardware_file(sweep, path, tmp_path):
    path.write_text(FORMAT_1.replace("hardware=none", "hardware=adc50b686540"))
    flags = ("--vary", "n=2,3", "--vary", "k=2", "--wavelet", "shannon")
    (machine := tmp_path / "machine.toml").write_text("error_rate = 4e-4")
    assert "hardware set to" in sweep(*flags, "--hardware", machine, spec="helmholtz")
    machine.write_text("error_rate = 5e-4")
    assert sweep(*flags, "--hardware", machine, spec="helmholtz") == [("3", "2")]
    assert sweep(*flags, "--hardware", machine, spec="helmholtz") == []


def test_a_new_sweep_tells_the_states_apart(sweep):
    sweep(*VARY)
    assert "state set to the default, not extended" in sweep(*VARY, "--state", "extended")


def test_only_the_measured_observable_is_part_of_a_sweep(sweep, tmp_path):
    def run(old, new, name="energy"):
        text = example_path("observables").read_text()
        assert old in text
        (spec := tmp_path / "spec.toml").write_text(text.replace(old, new))
        return sweep("--vary", "n=2", "--vary", "max-qubits=90", "--observable", name, spec=spec)

    assert run("", "") == [("2", "90")]
    assert run("[Z0]", "[Z1]") == []
    assert "another spec" in run('energy = "1"', 'energy = "x"')
    assert "observable set to energy, not parity" in run("", "", "parity")
    assert "Did you mean 'energy'" in run("", "", "enrgy")


def test_a_parameter_keeps_a_name_that_later_became_an_options():
    axes = read_axes(["tolerance=3", "solver.tolerance=5%"], ["tolerance"])
    assert grid(axes) == [{"tolerance": "3", "solver.tolerance": "0.05"}]


@pytest.mark.parametrize(
    ("flags", "spec", "cause"),
    [
        (VARY, "helmholtz", "another spec"),
        ((*VARY, "--wavelet", "db3"), None, "wavelet set to the default, not db3"),
        ((*VARY, "-O0"), None, "passes set to the default, not none"),
        ((*VARY, "--hardware", "optimistic"), None, "hardware set to the default, not optimistic"),
        ((*VARY, "--logical"), None, "hardware"),
        (VARY[:2], None, "other varied names (epsilon,n, not n)"),
    ],
)
def test_another_sweep_is_refused(sweep, path, flags, spec, cause):
    sweep(*VARY)
    path.write_bytes(before := path.read_bytes().rstrip())
    refusal = sweep(*flags, spec=spec or "poisson_dirichlet")
    assert cause in refusal and path.name in refusal
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda _: b"n,t_count\n2,7\n", "not a sweep"),
        (lambda _: b"my notes", "not a sweep"),
        (lambda _: b"PK\3\4\0\0 a workbook", "not a text file"),
        (lambda content: content + b"my notes", "row 5"),
        (lambda content: content.replace(b",1\n", b",2\n"), "a later pdeq"),
        (lambda content: content.replace(b"\n3,", b"\n3-Jan,"), "'3-Jan'"),
        (lambda content: content.replace(b"n,", b"size,", 1), "no column 'n'"),
    ],
)
def test_foreign_content_is_refused(sweep, path, spoil, cause):
    sweep(*VARY)
    path.write_bytes(before := spoil(path.read_bytes()))
    assert cause in sweep(*VARY)
    assert path.read_bytes() == before


def test_a_spec_is_known_by_its_content(sweep, tmp_path):
    sweep(*VARY)
    copy = tmp_path / "renamed.toml"
    copy.write_text("# A comment\n" + example_path("poisson_dirichlet").read_text())
    assert sweep(*VARY, "--hardware", "default", spec=copy) == []


def test_failed_points_run_again_only_on_request(sweep, path):
    sweep("--vary", "n=9,2")
    assert sweep("--vary", "n=9,2") == []
    assert sweep("--vary", "n=9,2", "--retry-failed") == [("9",)]
    assert [row[0] for row in cells(path)] == ["n", "2", "9"]


def test_an_impossible_value_is_a_row_and_never_a_formula(sweep, capsys, path):
    flags = ("--vary", "n=2", "--vary", "wavelet=haar,=1+1,@A1", "--json")
    assert sweep(*flags) == [("2", "haar")]
    assert sweep(*flags) == []
    report = json.loads(capsys.readouterr().out)
    assert (report["computed"], report["resumed"], report["failed"]) == (0, 3, 2)
    assert [row["t_count"] for row in report["rows"]] == [7, None, None]
    assert "Unknown wavelet" in report["rows"][1]["error"]
    assert not any(cell.startswith(("=", "@")) for row in cells(path) for cell in row)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("-n", 3), "both fixed by a flag and varied"),
        (("--passes", "nonsense"), "no pass called"),
        (("--jobs", 0), "--jobs"),
        (("--scheduler", ""), "needs an address"),
        (("-o", "."), "not a regular file"),
    ],
)
def test_a_refusal_leaves_no_file(sweep, tmp_path, flags, cause):
    assert cause in sweep(*VARY, *flags)
    assert not list(tmp_path.iterdir())


def test_two_sweeps_cannot_share_a_file(path):
    axes = read_axes(["n=2"], [])
    job = make_job(pdeq.example("poisson_dirichlet"), axes, {}, None, [], None, True)
    with closing(Table(path, axes, job)), pytest.raises(PdeqError, match="Another sweep"):
        Table(path, axes, job)
