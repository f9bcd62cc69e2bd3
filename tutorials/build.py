"""Run each notebook and keep its outputs: small, and without the paths of the machine."""

import os
from base64 import b64decode, b64encode
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from PIL import Image


def shrunk(png: str, width: int) -> str:
    image, buffer = Image.open(BytesIO(b64decode(png))).convert("RGB"), BytesIO()
    image.thumbnail((round(1.3 * width), image.height), Image.Resampling.LANCZOS)
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(buffer, "png", optimize=True)
    return b64encode(buffer.getvalue()).decode()


def build(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with TemporaryDirectory() as folder:
        place = {"metadata": {"path": folder}}
        NotebookClient(notebook, resources=place, record_timing=False).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            # Warnings name files of this machine, and each result repeats its own.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            for output in cell.outputs:
                if size := output.get("metadata", {}).get("image/png"):
                    output.data["image/png"] = shrunk(output.data["image/png"], size["width"])
    text = nbformat.writes(notebook).replace(os.environ["BRAINMIX_DATA"], "DATA")
    path.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    for path in sorted(Path(__file__).parent.glob("*.ipynb")):
        build(path)
