"""The manual: its code runs, its links lead somewhere, and it tells the truth about the package."""

import ast
import re
from pathlib import Path

import pytest

import dolfinx_vi as vi

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
LAYERS = ["mesh", "background", "physics", "solvers", "discretisation", "model", "stepping"]
LAYERS += ["simulation", "particles", "io", "plots", "cli"]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def run_page(page, mpirun, folder):
    blocks = re.findall(r"```python\n(.*?)```", text(page), re.DOTALL)
    assert blocks
    (folder / "page.py").write_text("\n".join(blocks), encoding="utf-8")
    job = mpirun(2, "-m", "mpi4py", "page.py", cwd=folder)
    assert job.returncode == 0, job.stdout


def test_the_readmes_script_makes_waves(mpirun, tmp_path):
    run_page("README.md", mpirun, tmp_path)
    (path,) = tmp_path.rglob("*.xdmf")
    assert abs(vi.FieldSeries(path).read("velocity")).max() > 1e-3


def test_the_tutorial_runs_resumes_and_goes_to_3d(mpirun, tmp_path):
    run_page("docs/tutorial.md", mpirun, tmp_path)
    series = vi.FieldSeries(tmp_path / "out/ridge/fields.xdmf")
    assert series.times.tolist() == list(range(0, 1801, 300))
    _, v, w = abs(vi.FieldSeries(tmp_path / "out/hill/fields.xdmf").read("velocity")).max(axis=0)
    assert v > 0.1 and w > 0.1
    assert len(list(tmp_path.glob("out/*/w.png"))) == 2


@pytest.mark.slow
def test_the_page_on_statistics_runs(mpirun, tmp_path):
    run_page("docs/statistics.md", mpirun, tmp_path)
    assert len(list(tmp_path.glob("out/*.nc"))) == 3


def test_the_page_on_walls_runs(mpirun, tmp_path):
    run_page("docs/walls.md", mpirun, tmp_path)


def test_a_users_own_term_model_and_transport_conserve_energy(mpirun, tmp_path):
    assert text("docs/extending.md").count("assert budget_error") == 4
    run_page("docs/extending.md", mpirun, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_api_page_has_every_public_name():
    assert [name for name in vi.__all__ if f"`{name}" not in text("docs/api.md")] == []


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_none_below_it(layer):
    imported = set()
    for path in (ROOT / "dolfinx_vi" / layer).rglob("*.py"):
        package = path.relative_to(ROOT).parent.parts
        for node in ast.walk(ast.parse(text(path))):
            if isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else ()
                for alias in node.names:
                    parts = [*base, *filter(None, (node.module or "").split(".")), alias.name]
                    imported.update(parts[1:2] if parts[0] == "dolfinx_vi" else ())
    assert imported
    assert not imported & set(LAYERS[LAYERS.index(layer) + 1 :])
