"""The worked notebook, in a real kernel."""

import json
import os

import nbformat
from nbclient import NotebookClient

from tests.study.helpers import ROOT


def execute(notebook, folder):
    """What each cell that has any output displays."""
    path = os.pathsep.join([str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])])
    environment = os.environ | {"PYTHONPATH": path, "IPYTHONDIR": str(folder / "ipython")}
    NotebookClient(notebook, timeout=400, startup_timeout=200).execute(cwd=str(folder), env=environment)
    outputs = [cell["outputs"] for cell in notebook.cells if cell.get("outputs")]
    return [
        "".join(each.get("text") or each["data"].get("text/html", "") for each in cell) for cell in outputs
    ]


def test_it_runs_and_resumes_in_a_new_kernel(tmp_path):
    notebook = nbformat.read(ROOT / "docs/study-notebook.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)  # they would hold a machine's paths
    progress, summary, refusal, replay, fit = execute(notebook, tmp_path)
    assert '<progress value="180" max="180">' in progress
    assert "Madogram, bounded=true" in summary
    assert "EDGE changed since madogram" in refusal
    assert "the worst estimate is 0." in replay
    assert "<table" in fit

    manifest = tmp_path / "results/notebook/study.json"
    runs = json.loads(manifest.read_text())["runs"]
    estimator, design = [cell.source for cell in notebook.cells if cell.cell_type == "code"][:2]
    sources = ["pass", "# moved down\n" + estimator.replace("1e-9", "1e-6"), design]
    notebook.cells = [nbformat.v4.new_code_cell(source) for source in sources]
    assert '<progress value="180" max="180">' in execute(notebook, tmp_path)[0]
    assert json.loads(manifest.read_text())["runs"] == runs
