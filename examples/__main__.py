"""Redraw the gallery. Each script has `draw(small)`, which returns a figure and its numbers."""

import argparse
import runpy
import time
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

HERE = Path(__file__).resolve().parent
NAMES = sorted(script.stem for script in HERE.glob("[!_]*.py"))


def redraw(name, folder, small=False):
    """Save one script's picture in `folder`, and return the numbers behind it."""
    path = folder / f"{name}.png"
    with plt.style.context(HERE / "gallery.mplstyle"):
        figure, numbers = runpy.run_path(str(HERE / f"{name}.py"))["draw"](small)
        figure.savefig(path, dpi=40 if small else 100)
    plt.close(figure)
    with Image.open(path) as image:
        paletted = image.convert("RGB").quantize()  # a third of the bytes
    paletted.save(path, optimize=True)
    return numbers


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m examples", description="Redraw the gallery.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}; or all")
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="by default docs/images")
    parser.add_argument("--small", action="store_true", help="few points and pixels")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in NAMES]:
        parser.error(f"there is no example {unknown[0]!r}: choose from {', '.join(NAMES)}")
    if options.small and not options.output:
        parser.error("--small needs --output, so that it leaves the gallery's pictures alone")

    folder = options.output or HERE.parent / "docs" / "images"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {folder}: {error.strerror}")
    plt.switch_backend("Agg")
    for name in options.names or NAMES:
        start = time.perf_counter()
        redraw(name, folder, options.small)
        print(f"{folder / name}.png  {time.perf_counter() - start:.1f} s", flush=True)


if __name__ == "__main__":
    main()
