import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import linprog

from bmiflow.experiments.screening import policies
from bmiflow.experiments.screening.optimum import best_plan, lower_bound
from bmiflow.models.screening.scale import SCREENING_AGES
from bmiflow.models.screening.thresholds import screened

ALL = screened(SCREENING_AGES)
AGE_SETS = st.sets(st.sampled_from(SCREENING_AGES), min_size=1)
BUDGETS = st.floats(0, 0.4)


@pytest.fixture(scope="module")
def chains(current, paper):
    """With z-scores the lightest gain most, which is the hard case for thresholds."""
    return [*current.chains, *paper.chains, *paper.changed({"use z scores": 1}).chains]


@pytest.mark.parametrize("ages", [(14, 16), (6, 16), (2, 10)])
@pytest.mark.parametrize("budget", [0.004, 0.1])
def test_two_ages_match_exhaustive_search(chains, ages, budget):
    flags = screened(ages)
    for chain in chains:
        treated, searched = np.zeros(8), []
        for first in np.linspace(0, 8 * budget, 201):
            treated[flags] = first, 8 * budget - first
            searched.append(chain.treat_heaviest(treated).objective)
        gain = chain.treat_heaviest(np.zeros(8)).objective - min(searched)
        found = best_plan(chain, flags, budget).objective
        assert -1e-3 < (found - min(searched)) / gain < 1e-5


def test_the_bound_is_the_optimum_of_the_linear_program(paper):
    chain, budget = paper.chains[0], 0.1
    size = len(chain.start)
    # The unknowns are the children left alone and those referred, by age and class.
    balance = np.zeros((8, size, 8, 2, size))
    costs = np.repeat(chain.costs[:-1, None], 2, axis=1)
    for age in range(8):
        for action, moves in enumerate((chain.untreated, chain.referred)):
            balance[age, :, age, action] = np.eye(size)
            if age < 7:
                balance[age + 1, :, age, action] = -moves[age].T
            else:
                costs[age, action] += moves[age] @ chain.costs[-1]
    spent = np.tile(np.repeat([0, 1 / 8], size), 8)
    arrivals = np.append(chain.start, np.zeros(7 * size))
    solved = linprog(costs.ravel(), [spent], [budget], balance.reshape(8 * size, -1), arrivals)
    assert lower_bound(chain, ALL, budget) == pytest.approx(
        solved.fun + chain.cost_at_birth, abs=1e-4
    )


@pytest.mark.parametrize("preset", ["current", "paper"])
def test_eight_ages_come_within_a_thousandth_of_the_bound(request, preset):
    cohorts = request.getfixturevalue(preset)
    for budget in (0.02, 0.1, 0.25):
        policy = policies.optimal(cohorts, budget)
        assert policy.outcomes.treatment == pytest.approx(budget)
        assert policy.outcomes.objective == pytest.approx(policy.bound, rel=1e-3)


@given(st.integers(0, 3), AGE_SETS, st.sampled_from(SCREENING_AGES), BUDGETS)
def test_adding_an_age_never_worsens_the_objective(chains, which, ages, extra, budget):
    fewer, more = (best_plan(chains[which], screened(a), budget) for a in (ages, {*ages, extra}))
    assert more.objective <= fewer.objective + 1e-6
    assert fewer.treatment <= budget + 1e-12
    assert not fewer.treated[~screened(ages)].any()


@example(4, [0, 0, 0, 0, 1, 1, 1, 0.875])
@given(st.integers(0, 5), st.lists(st.floats(0, 1), min_size=8, max_size=8))
def test_no_split_beats_the_optimum_nor_the_optimum_its_bound(chains, which, treated):
    chain = chains[which]
    other = chain.treat_heaviest(np.array(treated))
    best = best_plan(chain, ALL, other.treatment).objective
    assert lower_bound(chain, ALL, other.treatment) - 1e-9 <= best <= other.objective + 1e-6


def test_rollout_lies_between_its_base_policy_and_the_optimum(paper):
    base, best = (policies.optimal(paper, 0.1, ages) for ages in ((14, 16), SCREENING_AGES))
    rolled = policies.rollout(paper, 0.1).outcomes.objective
    assert (best.outcomes.objective - 1e-6 <= rolled).all()
    assert (rolled <= base.outcomes.objective + 1e-6).all()


def test_the_cheapest_policy_undoes_the_optimum(current):
    reached = policies.optimal(current, 0.07, (8, 14)).outcomes.prevalence[:, 1]
    assert policies.least_budget(current, "diabetes", reached, (8, 14)) == pytest.approx(0.07, 1e-4)
    budgets = policies.least_budget(current, "diabetes", [0.9, 0.001])
    assert budgets[0] == 0 and np.isnan(budgets[1])


def test_a_useless_treatment_is_given_to_nobody(current):
    policy = policies.optimal(current.changed({"treatment effect": 0}), 0.1)
    assert policy.outcomes.treatment == pytest.approx(0)
