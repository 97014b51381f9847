"""Other people's tools, threads, forks and installs."""

import ast
import errno
import os
import pickle
import runpy
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import resolve_name

import joblib
import numba
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, LogisticRegression
from threadpoolctl import threadpool_info, threadpool_limits

import coke_nb
from coke_nb import COKE, ACWLearner, DRLearner, RLearner, SeparateRegression, kernels, plots
from coke_nb.compute.threads import serial_blas
from coke_nb.data import simulate
from tests.conftest import ROOT, fit

STUDY = simulate(300, shift=2)


def python(code, **options):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=240, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.filterwarnings("ignore")
def test_econmls_tools_run_on_a_fitted_model():
    from econml.cate_interpreter import SingleTreeCateInterpreter, SingleTreePolicyInterpreter
    from econml.score import RScorer
    from econml.validate import DRTester

    model, held_out = fit(COKE(), STUDY), simulate(300, shift=2, random_state=1)
    train, test = ((s.X.to_numpy(), s.T, s.Y) for s in (STUDY, held_out))
    regression, propensity = LinearRegression(), LogisticRegression()

    tester = DRTester(model_regression=regression, model_propensity=propensity, cate=model)
    result = tester.fit_nuisance(*test, *train).evaluate_all(test[0], train[0], n_bootstrap=50)
    assert result.blp.params[0] == pytest.approx(1, abs=0.4)

    scorer = RScorer(
        model_y=regression, model_t=propensity, discrete_treatment=True, random_state=0
    )
    assert scorer.fit(held_out.Y, held_out.T, X=test[0]).score(model) > 0.02

    interpreter = SingleTreeCateInterpreter(max_depth=1, include_model_uncertainty=True)
    interpreter.interpret(model, STUDY.X_target)
    assert interpreter.tree_model_.tree_.feature[0] == 0
    low, high = interpreter.node_dict_[2]["ci"]
    assert 0 < low < interpreter.node_dict_[2]["mean"] < high
    interpreter.plot(feature_names=list(STUDY.X))

    policy = SingleTreePolicyInterpreter(
        max_depth=1, risk_level=0.1, include_model_uncertainty=True
    )
    policy.interpret(model, STUDY.X_target)
    assert np.mean(policy.treat(STUDY.X_target) == (STUDY.cate > 0)) > 0.8


@pytest.mark.filterwarnings("ignore")
def test_validate_takes_the_constant_effect_that_drtester_cannot():
    from econml.validate import DRTester

    rng = np.random.default_rng(0)
    X, T = rng.normal(size=(900, 3)), rng.integers(0, 2, 900)
    noise = rng.normal(size=900)
    X[225:450], T[225:450], noise[225:450] = X[:225], 1 - T[:225], noise[:225]  # twins
    Y = X[:, 0] + T + noise
    train, test = ((X[rows], T[rows], Y[rows]) for rows in (slice(450), slice(450, None)))
    model = COKE().fit(train[2], train[1], X=train[0])
    assert np.ptp(model.effect(test[0])) == 0
    tester = DRTester(
        model_regression=LinearRegression(), model_propensity=LogisticRegression(), cate=model
    )
    with pytest.raises(IndexError):  # If EconML mends this, the guide should drop the limit.
        tester.fit_nuisance(*test, *train).evaluate_blp(test[0], train[0])
    result = model.validate(test[2], test[1], X=test[0])
    assert "predicts one effect for all" in repr(result)
    group = result.groups.loc["all"]
    assert group.predicted == pytest.approx(model.effect(test[0])[0])
    assert group.lower < 1 < group.upper < group.lower + 0.5


@pytest.mark.parametrize(
    "make", [COKE, COKE.paper, SeparateRegression, DRLearner.paper, ACWLearner, RLearner]
)
def test_clone_pickle_and_joblib(make, tmp_path):
    model = fit(make(random_state=5), STUDY)
    joblib.dump(model, tmp_path / "model")
    assert clone(model).get_params() == model.get_params()
    assert not hasattr(clone(model), "folds_")
    for copy in (
        pickle.loads(pickle.dumps(model)),
        joblib.load(tmp_path / "model"),
        fit(clone(model), STUDY),
    ):
        np.testing.assert_array_equal(copy.effect(STUDY.X), model.effect(STUDY.X))


@pytest.mark.parametrize(
    "kernel",
    [
        kernels.Matern([2.0], 1.5),
        kernels.Gaussian(),
        kernels.Sobolev(),
        kernels.paper_kernel(),
        kernels.Linear() + kernels.Constant(),
    ],
)
def test_kernels_can_be_copied(kernel):
    for copy in (clone(kernel), pickle.loads(pickle.dumps(kernel))):
        assert copy == kernel
        np.testing.assert_array_equal(copy([0.1, 0.5]), kernel([0.1, 0.5]))


def test_fits_in_several_threads_at_once():
    def effects(make):
        return fit(make(), STUDY).effect(STUDY.X_target)

    makers = [COKE, COKE.paper] * 2
    alone, libraries = [effects(make) for make in makers], threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_allclose(list(pool.map(effects, makers)), alone, atol=1e-7)
    assert threadpool_info() == libraries


def test_a_fit_leaves_blas_to_other_threads():
    def limited():
        with threadpool_limits(1, "blas"):
            return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}

    with ThreadPoolExecutor(1) as pool:
        fit(COKE.paper(), STUDY)
        assert pool.submit(limited).result() == {1}


def test_overlapping_limits_are_restored_by_whichever_ends_last():
    before = threadpool_info()
    first, second = serial_blas(), serial_blas()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        other.submit(second.__exit__, None, None, None).result()
        assert threadpool_info() == before


def test_kernels_work_without_the_compiler():
    code = "from coke_nb.kernels import Matern; print(Matern(nu=0.5)([0.0], [2.0])[0, 0])"
    assert float(python(code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})) == pytest.approx(
        np.exp(-2)
    )


FIT = """
import coke_nb
study = coke_nb.data.simulate(300)
def ate(make):
    return make(progress=False).fit(study.Y, study.T, X=study.X).ate()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_pool_after_a_fit_in_the_parent():
    code = """
import multiprocessing
makers = [coke_nb.COKE, coke_nb.COKE.paper]
parent = [ate(make) for make in makers]
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(ate, makers) == parent)
"""
    assert python(FIT + code) == "True"


def test_an_install_with_nowhere_to_write(tmp_path):
    """Plain files stand where the cache folders would go, which stops even root."""
    shutil.copytree(
        ROOT / "coke_nb", tmp_path / "coke_nb", ignore=shutil.ignore_patterns("__pycache__")
    )
    for module in list(tmp_path.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    env = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    code = FIT + "print(coke_nb.__file__, abs(ate(coke_nb.COKE)) < 1)"
    found = python(code, cwd=tmp_path, env=env | {"HOME": str(tmp_path / "home")})
    assert found == f"{tmp_path / 'coke_nb' / '__init__.py'} True"
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("fault", ["full", "empty index", "cut code", "foreign index"])
def test_a_faulty_cache_only_costs_time(fault, tmp_path, monkeypatch):
    def start():
        """The routine, as a new process would find it."""
        return runpy.run_path(str(tmp_path / "routine.py"), run_name="tests")["twice"]

    def no_space(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "routine.py").write_text(
        "from coke_nb.compute.threads import compiled\n@compiled()\ndef twice(x): return 2 * x"
    )
    with monkeypatch.context() as disk:
        if fault == "full":
            disk.setattr(os, "replace", no_space)
        assert start()(2.0) == 4
    if fault != "full":
        (file,) = tmp_path.rglob("*.nbc" if fault == "cut code" else "*.nbi")
        length = {"empty index": 0, "cut code": 100}.get(fault)
        file.write_bytes(b"not a pickle" if length is None else file.read_bytes()[:length])
    for hits in (0, 1):  # the first start mends the cache, and the second uses it
        twice = start()
        assert twice(2.0) == 4
        assert twice.stats.cache_hits.total() == hits


def test_importing_is_light():
    heavy = {"nbdev", "fastcore", "IPython", "matplotlib", "dask", "distributed", "econml"}
    assert python(f"import sys, coke_nb; print({heavy} & set(sys.modules))") == "set()"


LAYERS = [
    *("compute", "kernels", "ridge", "causal", "findings", "inference", "learning", "tables"),
    *("data", "fits", "survival", "diagnostics", "answers", "validation", "rules", "sharing"),
    *("earlier", "saving", "reports", "estimators", "plots", "studies"),
]


def imports(path):
    """The absolute dotted name of everything that a module imports."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_follow_the_layers():
    crossings = set()
    for path in (ROOT / "coke_nb").rglob("[!_]*.py"):
        layer = LAYERS.index(path.relative_to(ROOT / "coke_nb").parts[0].removesuffix(".py"))
        for name in imports(path):
            top, *rest = name.split(".")
            assert top != "pandas" or layer >= LAYERS.index("tables"), path
            if top == "coke_nb":
                assert LAYERS.index(rest[0]) <= layer, (path, name)
                assert not rest[-1].startswith("_"), (path, name)
                crossings.add((LAYERS[layer], rest[0]))
    assert ("causal", "ridge") in crossings  # the check does see the exported, relative imports
    assert {user for user, used in crossings if used == "earlier"} == {"earlier", "saving"}


def test_the_map_lists_the_layers_in_order():
    page = (ROOT / "nbs/developers/01_map.ipynb").read_text(encoding="utf-8")
    places = [page.index(f"`{layer}`", page.index("## The layers")) for layer in LAYERS]
    assert places == sorted(places)


def test_modules_import_each_other_in_one_style():
    for path in (ROOT / "coke_nb").rglob("[!_]*.py"):
        assert "\nfrom coke_nb" not in path.read_text(encoding="utf-8"), path


def test_the_released_imports_still_work():
    from coke_nb.studies import real, theory

    released = {
        coke_nb: "COKE ACWLearner DRLearner RLearner SeparateRegression DataWarning OverlapWarning "
        "Fold Overlap Summary data kernels load select",
        coke_nb.data: "Study fetch_401k fetch_nhanes simulate",
        kernels: "Constant Custom Gaussian Kernel Linear Matern Sobolev paper_kernel",
        plots: "selection effect distribution groups density_ratio propensity relevance",
        coke_nb.studies: "compare run",
        real: "STUDIES study_and_yardstick score_split score_table forest_log_ratio",
        theory: "EXAMPLES Instance SplitSobolev rate adaptivity ate_error oracle fitted_slope",
    }
    for module, names in released.items():
        assert set(names.split()) <= set(dir(module))
