"""The package leaves the user's process as it found it, and a fit answers for itself."""

import os
import stat
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import coke_nb
from coke_nb import COKE, DataWarning, DRLearner, SurvivalCOKE, plots
from coke_nb.findings.layout import printable
from coke_nb.kernels import Gaussian

SAVED = Path(__file__).parent / "saved"
N = 300


def study(seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"age": rng.normal(55, 10, N), "bmi": rng.normal(27, 4, N)})
    T = rng.integers(2, size=N)
    return T * (X.age - 45) / 5 + rng.normal(size=N), T, X


Y, T, X = study()
GAPS = X.assign(age=X.age.mask(X.index < 3))


@pytest.fixture(scope="module")
def models():
    return [COKE().fit(Y, T, X=X) for _ in range(2)]


def page_of(model, folder):
    model.report(folder / "page.html")
    return (folder / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"action": "default"}, 2),
        ({"action": "module"}, 1),
        ({"action": "once"}, 1),
        ({"action": "always"}, 6),
        ({"action": "ignore"}, 0),
        ({"action": "ignore", "module": "coke_nb"}, 0),
        ({"action": "ignore", "module": "sklearn"}, 2),
        ({"action": "always", "message": "another"}, 2),
    ],
)
def test_filters_decide_how_often_two_models_warn(models, rule, expected):
    with warnings.catch_warnings(record=True) as caught:
        warnings.resetwarnings()
        warnings.filterwarnings(**rule)
        for model in models * 3:
            model.effect(GAPS)
    assert [warning.category for warning in caught] == [DataWarning] * expected


def test_only_a_new_fit_or_a_new_filter_repeats_a_warning(models):
    model = COKE.paper().fit(Y, T, X=X)
    with warnings.catch_warnings(record=True) as caught:
        warnings.resetwarnings()
        models[0].effect(GAPS)
        model.fit(Y, T, X=X)
        models[0].effect(GAPS)
        assert len(caught) == 1
        model.effect(GAPS)
        model.fit(Y, T, X=X).effect(GAPS)
        assert len(caught) == 3
        warnings.simplefilter("error", DataWarning)
        with pytest.raises(DataWarning):
            model.effect(GAPS)


def test_reports_in_threads_leave_warnings_and_settings_as_they_were(models, tmp_path):
    expected = page_of(models[0], tmp_path)
    with warnings.catch_warnings(record=True, action="always") as caught:
        filters = list(warnings.filters)
        settings = mpl.rcParams.copy()
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda k: models[k % 2].report(tmp_path / f"{k}.html"), range(4)))
        warnings.warn("the user's own", stacklevel=1)
        assert warnings.filters == filters and mpl.rcParams.copy() == settings
    assert [str(warning.message) for warning in caught] == ["the user's own"]
    assert (tmp_path / "2.html").read_text(encoding="utf-8") == expected


def test_a_report_ignores_the_users_style(models, tmp_path):
    expected = page_of(models[0], tmp_path)
    own = {"savefig.transparent": True, "font.size": 30, "text.usetex": True}
    with matplotlib.style.context(["dark_background", own]):
        assert page_of(models[0], tmp_path) == expected
        assert mpl.rcParams["font.size"] == 30


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("label", ["Paris\x00", "\x1b[31mParis\x1b[0m", "東京\uffff"])
def test_any_label_is_shown_as_text(label, tmp_path):
    city = pd.Series(["Lyon", label] * (N // 2))
    page = page_of(COKE().fit(Y, T, X=X.assign(city=city)), tmp_path)
    assert label not in page and printable(label) in page


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("call", ["report", "save"])
def test_a_pipe_is_never_replaced(models, call, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(ValueError, match="ordinary file"):
        getattr(models[0], call)(pipe)
    assert stat.S_ISFIFO(pipe.stat().st_mode)


def test_what_is_printed_fits_the_encoding_of_windows(models):
    timed = SurvivalCOKE(1).fit(np.exp(Y / 3), T, event=X.index % 4 > 0, X=X, sites=X.index % 6)
    compared = coke_nb.indirect(models[0], estimate=1, interval=(0, 2))
    printed = [compared]
    for model in (models[0], timed):
        printed += [model.summary(), model.overlap(), model.sensitivity()]
        printed.append(model.heterogeneity_test())
    text = "\n".join(map(str, printed))
    assert "0.001" in text and text.encode("cp1252").decode("cp1252") == text


CHANGES = [
    (COKE, {"kernel": Gaussian(1.0), "solver": "exact", "categories": (1, 0), "random_state": 5}),
    (COKE.paper, {"kernel": None, "penalties": None}),
    (lambda: SurvivalCOKE(2), {"horizon": 1, "estimand": "survival", "solver": "exact"}),
]


@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
@pytest.mark.parametrize(("seed", "case"), list(enumerate(CHANGES)))
def test_set_params_after_a_fit_changes_no_answer(seed, case, tmp_path):
    make, changes = case
    y, arm, table = study(seed)

    def answers(changes):
        model = make()
        events = {"event": table.index % 4 > 0} if isinstance(model, SurvivalCOKE) else {}
        model.fit(np.exp(y / 3), arm, X=table, **events).set_params(**changes)
        model.save(tmp_path / "model")
        ax = plots.effect(model, "age", Figure().subplots())
        try:
            clustered = str(model.contrasts(table, target_clusters=table.index % 30))
        except ValueError as error:
            clustered = str(error)
        printed = model.summary(), model.overlap(), coke_nb.load(tmp_path / "model")
        drawn = ax.get_legend_handles_labels()[1]
        return [*map(str, printed), page_of(model, tmp_path), drawn, clustered]

    assert answers(changes) == answers({})


def test_an_absent_fitted_attribute_is_an_attribute_error():
    models = [COKE.paper().fit(Y, T, X=X), DRLearner().fit(Y, T, X=X)]
    models += [coke_nb.load(path) for path in sorted(SAVED.glob("version_[12]_*.coke"))]
    for model in models:
        held = [name for name in dir(model) if name.endswith("_") and hasattr(model, name)]
        assert "X_source_" in held and "source_weight_" not in held
        assert type(model).__name__ in model._repr_mimebundle_()["text/html"]
    with pytest.raises(NotImplementedError, match="no balancing weights"):
        _ = models[0].source_weight_


def test_the_love_plot_marks_an_infinite_difference():
    table = pd.DataFrame({"smd_before": [0.3, np.inf, -np.inf], "smd_after": [0, np.inf, -2]})
    ax = plots.balance(table, Figure().subplots())
    arrows = {
        (line.get_marker(), row, x > 2 or x < -2)
        for line in ax.lines
        for x, row in line.get_xydata()
        if line.get_marker() in ("<", ">")
    }
    assert arrows == {(">", 1, True), ("<", 2, True)}
    assert [text.get_text() for text in ax.texts] == ["infinite"] * 2
