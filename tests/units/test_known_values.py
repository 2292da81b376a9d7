"""Optima and safety figures that are known from elsewhere."""

import tomllib

import pytest
from support.unit_reference import Reference
from support.unit_values import BEST_KNOWN, FOLDER, PFD_ROWS, assert_is_tabulated, voted_group

import relmodels


@pytest.mark.parametrize("name", BEST_KNOWN)
def test_the_best_known_value_is_reached_and_proved(name, tmp_path):
    path = FOLDER / f"{name}.toml"
    result = relmodels.solve(path, "exact", proof=tmp_path / "proof")
    assert result.status == "optimal"
    assert relmodels.verify(path, tmp_path / "proof").holds

    reference = Reference(tomllib.loads(path.read_text("utf-8")))
    figures = reference.evaluate(result.to_dict()["design"])
    assert reference.is_feasible(figures)
    assert result.blocks["system"].unreliability == pytest.approx(figures.blocks["system"].down, rel=1e-9, abs=0)
    if name.endswith("mixed"):  # these were enumerated only in part
        assert result.objective == pytest.approx(reference.loss(figures), rel=1e-9)
        assert result.objective <= BEST_KNOWN[name] + 1e-9
    else:
        assert result.objective == pytest.approx(BEST_KNOWN[name], rel=2e-8)


@pytest.mark.parametrize("row", PFD_ROWS, ids=lambda row: f"{row['voting']}-{row['pfd']}")
def test_the_tables_of_iec_61508(row):
    evaluation = relmodels.evaluate(relmodels.Problem(**voted_group(row)))
    assert_is_tabulated(evaluation.blocks["system"].unreliability, row)
