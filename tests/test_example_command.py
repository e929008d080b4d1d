"""`dolfinx-vi example`. `make wheel` runs a copy from the installed package."""

from pathlib import Path

import pytest

from dolfinx_vi.cli import main

DEMOS = Path(__file__).parents[1] / "demos"
RIDGE = ["ridge.py", "soundings/made_up_westerly.txt"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_demo_is_listed_with_what_it_shows(capsys):
    assert main(["example"]) == 0
    lines = [line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines()[:-1]]
    assert {name for name, _ in lines} == {path.stem for path in DEMOS.glob("*.py")} - {"common"}
    assert ["density_current", "A cold blob"] in [[name, text[:11]] for name, text in lines]


def test_a_demo_is_copied_with_its_data_and_again_without_complaint():
    for name in ("ridge", "ridge.py"):
        assert main(["example", name]) == 0
        copies = {str(path): path.read_bytes() for path in Path().rglob("*.*")}
        assert copies == {name: (DEMOS / name).read_bytes() for name in RIDGE}


@pytest.mark.parametrize("obstacle", [*RIDGE, "soundings"])
@pytest.mark.parametrize("kind", ["file", "broken link"])
def test_nothing_is_copied_if_something_is_in_the_way(obstacle, kind, capsys):
    (path := Path(obstacle)).parent.mkdir(exist_ok=True)
    path.write_text("mine") if kind == "file" else path.symlink_to("gone")
    before = set(Path().rglob("*"))
    assert main(["example", "ridge"]) == 1
    assert f"{obstacle} exists" in capsys.readouterr().err
    assert set(Path().rglob("*")) == before
    assert path.read_text() == "mine" if kind == "file" else not path.exists()


@pytest.mark.parametrize("name", ["rige", "common", "../README", ""])
def test_an_unknown_name_is_answered_with_the_known_ones(name, capsys):
    assert main(["example", name]) == 1
    assert "ridge, " in capsys.readouterr().err
    assert not list(Path().iterdir())
