"""Small copies of figures for the README: gallery.py FOLDER PNG..."""

import sys
from pathlib import Path

from PIL import Image

if __name__ == "__main__":
    folder, *figures = map(Path, sys.argv[1:])
    folder.mkdir(parents=True, exist_ok=True)
    for figure in figures:
        picture = Image.open(figure).convert("RGB")
        picture.thumbnail((1000, 2000), Image.Resampling.LANCZOS)
        picture.save(folder / figure.name, optimize=True)
        print(folder / figure.name)
