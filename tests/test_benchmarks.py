import pytest

from benchmarks.cases import paper_case


@pytest.mark.parametrize("study", ["aggregation", "rotation", "cavity"])
def test_the_timed_case_is_dg_upw_wherever_its_study_lists_it(study):
    assert paper_case(study)["scheme"]["name"] == "dg-upw"
