"""Runs the demos, and redraws docs/gallery.md and its pictures: `make gallery`.

A new demo needs no entry here. It runs with no flags, and the gallery shows its figure.
"""

import argparse
import json
import re
import resource
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

from PIL import Image

from dolfinx_vi import examples

ROOT = Path(__file__).parents[1]
PAGE, RUNS = ROOT / "docs/gallery.md", ROOT / "out/gallery"
WIDTH, HEIGHT, COLOURS = 900, 640, 128  # Of a picture. These keep it to some tens of kB.

# Flags that show a demo at its best, or show an option.
FLAGS = {
    "agnesi_mountain": "--degree 3 --dt adaptive",
    "anelastic": "--jitter 0.3",
    "boussinesq": "--degree 3",
    "density_current": "--degree 3 --nz 64",
    "lock_exchange": "--no-slip",
    "ocean_lock_exchange": "--viscosity 100",
    "rising_bubble": "--degree 3 --nz 100",
    "schaer_mountain": "--degree 4 --size 170",
    "skamarock_klemp": "--degree 4",
}
# Which figure to show, of a demo that draws several.
FIGURES = {
    "anelastic": "spectra.png",
    "boussinesq": "conservation.png",
    "convective_layer": "profiles.png",
    "mountain_3d": "from_above.png",
    "pseudo_incompressible": "adjustment.png",
    "skamarock_klemp": "snapshots.png",
}


def run(name: str) -> None:
    """Run a demo on one rank, and note its flags and its CPU time beside its results."""
    flags, before = FLAGS.get(name, ""), cpu_seconds()
    script = examples.folder() / f"{name}.py"
    command = [sys.executable, script, *shlex.split(flags), "--output", RUNS / name]
    subprocess.run(command, check=True)
    note = {"flags": flags, "seconds": cpu_seconds() - before}
    (RUNS / name / "run.json").write_text(json.dumps(note))


def cpu_seconds() -> float:
    """Return the CPU time of all child processes so far."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def shrink(figure: Path, target: Path, colours: int = COLOURS) -> None:
    """Save a small copy of `figure`."""
    picture = Image.open(figure).convert("RGB")
    picture.thumbnail((WIDTH, HEIGHT), Image.Resampling.LANCZOS)
    target.parent.mkdir(exist_ok=True)
    palette = picture.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=1)
    palette.save(target, optimize=True)


def draw(name: str, description: str) -> str:
    """Make the picture of a demo that has run, and return its section of the page."""
    picture = f"images/gallery/{name}.png"
    shrink(min((RUNS / name).glob(FIGURES.get(name, "*.png"))), PAGE.parent / picture)
    note = json.loads((RUNS / name / "run.json").read_text())
    seconds = note["seconds"]
    cost = f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.1f} min"
    command = f"python {name}.py {note['flags']}".strip()
    return (
        f"## {name}\n\n{textwrap.fill(description, 100)}\n\n![A figure of {name}.py]({picture})\n\n"
        f"```sh\n{command}  # {cost}\n```\n"
    )


def main() -> None:
    demos = examples.descriptions()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="DEMO", help="by default all")
    parser.add_argument("--reuse", action="store_true", help=f"draw from the runs in {RUNS}")
    options = parser.parse_args()
    if unknown := set(options.names) - set(demos):
        parser.error(f"no demo is called {', '.join(unknown)}. They are: {', '.join(demos)}")

    for name in options.names or demos:
        if not options.reuse:
            run(name)
        # Sections keep their places on the page, and new ones go last.
        introduction, *parts = re.split(r"\n(?=## )", PAGE.read_text(encoding="utf-8"))
        sections = {part.split()[1]: part for part in parts} | {name: draw(name, demos[name])}
        kept = [section for demo, section in sections.items() if demo in demos]
        PAGE.write_text("\n".join([introduction, *kept]), encoding="utf-8")
        if name == "mountain_3d":
            subprocess.run(
                [sys.executable, "-m", "scripts.draw_front_picture"], cwd=ROOT, check=True
            )


if __name__ == "__main__":
    main()
