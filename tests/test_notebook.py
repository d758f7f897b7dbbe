"""The example notebook, in a real kernel."""

from pathlib import Path

import pytest

NOTEBOOK = Path(__file__).parents[1] / "examples" / "incentives.ipynb"


def test_it_goes_from_frames_to_the_tutorials_chart(tmp_path, monkeypatch):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells.append(
        nbformat.v4.new_code_cell("print(curve.system_cost_change.unique().tolist())")
    )
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    *outputs, costs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    assert costs.text == "[-3200.0, 0.0, 4300.0]\n"
    assert not [output.text for output in outputs if "MssWarning" in output.get("text", "")]
    assert outputs[-1].data["application/vnd.plotly.v1+json"]["data"]
