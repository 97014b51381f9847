import matplotlib.pyplot as plt
import numpy as np
import pytest

from coke_nb import COKE, DRLearner, plots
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
