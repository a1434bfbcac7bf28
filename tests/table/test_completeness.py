"""The table leaves nothing out: no pair of kind and operation, and nothing that nhjax offers."""

import itertools

import pytest

import nhjax as nh
from nhjax.inference.intervals.methods import METHODS
from nhjax.model.model import LifeModel
from tests.table.cases import CASES
from tests.table.kinds import FAILURE_TIMES, FAMILIES, KINDS, kinds_of, models_of
from tests.table.refusals import REFUSALS
from tests.table.table import CELLS, OPERATIONS, SAMPLE

pytestmark = pytest.mark.sample

# For each public member of Fit, an operation that checks it.
FIT_MEMBERS = {
    "aic": "criteria",
    "aicc": "criteria",
    "bic": "criteria",
    "hqic": "criteria",
    "by_cause": "by_cause",
    "estimate": "profile",
    "finite_params": "distribution",
    "future_failures": "future_failures",
    "influence": "influence",
    "n_parameters": "criteria",
    "predict": "predict",
    "predict_withdrawn": "predict_withdrawn",
    "summary": "summary",
    "to_frame": "summary",
}


def built_in(base):
    members = (getattr(nh, name) for name in nh.__all__)
    return {x for x in members if isinstance(x, type) and issubclass(x, base) and x is not base}


def pairs_settled_by(cell):
    """A refusal says nothing of its case's other kinds, unless it is of all failure times."""
    is_of_one_kind = cell.refusal and cell.refusal.kind != FAILURE_TIMES
    kinds = [cell.refusal.kind] if is_of_one_kind else kinds_of(cell.case)
    return {(kind, cell.operation) for kind in kinds}


def test_each_pair_of_kind_and_operation_is_checked_or_refused_for_that_kind():
    settled = set().union(*map(pairs_settled_by, CELLS))
    assert set(itertools.product(KINDS, OPERATIONS)) - settled == set()


def test_a_cell_that_is_not_run_rests_on_cells_that_are():
    cells = {(cell.case.name, cell.operation): cell for cell in CELLS}
    for cell in (cell for cell in CELLS if cell.shared):
        donors = [cells[cell.case.name, operation] for operation in cell.shared.through]
        like = cells[cell.shared.like, cell.operation]
        donors.append(cells[like.shared.like, cell.operation] if like.shared else like)
        assert not any(donor.shared or donor.refusal for donor in donors), cell


def test_each_listed_refusal_has_a_cell():
    listed = {(refusal, operation) for refusal in REFUSALS for operation in refusal.operations}
    assert listed == {(cell.refusal, cell.operation) for cell in CELLS if cell.refusal}


def test_each_public_class_of_model_is_in_a_case():
    public = built_in(LifeModel) | {nh.CustomModel}
    assert public == {nh.Model, nh.CompetingRisks, nh.Degradation, nh.CustomModel}
    for kind in public:
        assert any(isinstance(case.model, kind) for case in CASES), kind


def test_each_built_in_family_is_a_kind():
    assert built_in(nh.Family) == set(FAMILIES)


def test_each_built_in_relation_is_in_a_case():
    used = set()
    for case in CASES:
        for model in models_of(case):
            is_several = isinstance(model.relation, dict)
            used |= set(map(type, model.relation.values() if is_several else [model.relation]))
    assert built_in(nh.Relation) - used == set()


def test_each_interval_method_is_an_operation():
    assert set(METHODS) - set(OPERATIONS) == set()


def test_each_plot_is_an_operation():
    assert {f"plots.{name}" for name in nh.plots.__all__} - set(OPERATIONS) == set()


def test_each_public_member_of_a_fit_has_an_operation():
    public = {name for name in dir(nh.Fit) if not name.startswith("_")}
    assert public == set(FIT_MEMBERS)
    assert set(FIT_MEMBERS.values()) <= set(OPERATIONS)


def test_the_sample_checks_each_operation_once_and_has_most_kinds():
    sample = [cell for cell in CELLS if cell.is_in_sample]
    assert sorted(cell.operation for cell in sample) == sorted(OPERATIONS)
    assert len(sample) == sum(map(len, SAMPLE.values())), "SAMPLE names a cell that does not exist"
    assert not any(cell.refusal or cell.shared for cell in sample)
    kinds = set().union(*(kinds_of(cell.case) for cell in sample))
    assert len(kinds) >= 0.75 * len(KINDS)
