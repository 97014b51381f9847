import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from coke_nb import COKE, DRLearner, SurvivalCOKE, plots
from tests.conftest import COVARIATES, fit_table

NAME = r"$\nonsense$ <b>"  # drawing fails if this is parsed as maths


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module", params=[COKE, DRLearner])
def odd_model(request, table):
    odd = table.rename(columns={"region": NAME}).replace({"east": r"$\oops$"})
    return fit_table(odd, request.param(), ["age", "member", "joined", NAME])


@pytest.mark.parametrize(
    "draw",
    [
        plots.selection,
        plots.distribution,
        plots.density_ratio,
        plots.propensity,
        lambda model, ax: plots.groups(model.effect_by_group(NAME), ax),
        *(
            lambda model, ax, c=c: plots.effect(model, c, ax)
            for c in ("age", "member", "joined", NAME)
        ),
    ],
)
def test_each_plot_draws_on_the_given_axes(odd_model, draw):
    figure, ax = plt.subplots()
    assert draw(odd_model, ax) is ax
    figure.canvas.draw()
    assert ax.has_data()


def test_the_effect_plot_shows_the_effect(model):
    age, effect = plots.effect(model, "age").lines[0].get_data()
    np.testing.assert_allclose(effect, 1 + (age - 45) / 15, atol=0.35)
    with pytest.raises(ValueError, match="must be one of"):
        plots.effect(model, "height")


def test_relevance_is_ranked(model):
    labels = [label.get_text() for label in plots.relevance(model).get_yticklabels()]
    assert labels[0] == "age" and sorted(labels) == sorted(COVARIATES)


CELLS = [(0, 0), (0, 1), (1, 0)]


def test_groups_may_be_tuples(model, target):
    codes = np.arange(len(target)) % len(CELLS)
    ax = plots.groups(model.effect_by_group(pd.Series([CELLS[k] for k in codes])))
    assert [label.get_text() for label in ax.get_yticklabels()] == list(map(str, CELLS))
    assert np.array_equal(ax.lines[1].get_xdata(), model.effect_by_group(codes).effect)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("causes", [1, 2])
def test_curves_of_arms_that_are_tuples(causes):
    rng = np.random.default_rng(0)
    arm = pd.Series(CELLS * 40)
    question = {"estimand": "risk", "cause": 1} if causes > 1 else {}
    model = SurvivalCOKE(3, categories=CELLS, **question).fit(
        rng.integers(1, 7, 120), arm, event=rng.integers(causes + 1, size=120), X=rng.random(120)
    )
    ax = plots.curves(model)
    drawn = {line.get_label().strip(): line.get_ydata() for line in ax.lines}
    curves = model.curves().query("cause == 1") if causes > 1 else model.curves()
    for cell in CELLS:
        own = curves.estimate[[label == cell for label in curves.arm]]
        assert len(own) and np.array_equal(drawn[f"{cell}, target"], own)
    assert [int(text.get_text()) for text in ax.texts] == model.at_risk_[::-1].stack().tolist()
