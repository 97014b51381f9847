import json
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

import coke_nb
from coke_nb import COKE, ACWLearner, SeparateRegression
from coke_nb.kernels import Constant, Custom, Gaussian, Linear
from coke_nb.saving.archive import VERSION
from tests.conftest import fit_table

SAVED = Path(__file__).parent / "saved"


def test_a_fresh_process_gets_identical_results(model, target, tmp_path):
    model.save(tmp_path / "model")
    code = (
        "import coke_nb; m = coke_nb.load('model'); X = m.X_target_;"
        "print(m.effect(X).tolist(), [e.tolist() for e in m.effect_interval(X)], "
        "m.ate_interval(), m.summary())"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    interval = [end.tolist() for end in model.effect_interval(target)]
    parts = model.effect(target).tolist(), interval, model.ate_interval(), model.summary()
    assert done.stdout.strip() == " ".join(map(str, parts)), done.stderr


@pytest.mark.parametrize(
    "model",
    [
        COKE(solver="exact", random_state=np.random.default_rng(0)),
        COKE.theory(Gaussian([20.0, 1, 1]) + Constant() + 0.01 * Linear()),
        COKE.paper(solver="nystrom", penalties=np.array([0.001, 0.1])),
        ACWLearner(categories=np.array([0, 1])),
        SeparateRegression.paper(tuning="holdout"),
    ],
)
def test_every_kind_of_model_survives(model, table, tmp_path):
    fit_table(table, model, ["age", "sex"], W=table[["member"]], target_weight=table.income)
    model.save(tmp_path / "model")
    again = coke_nb.load(tmp_path / "model")
    assert type(again) is type(model) and again.kernel == model.kernel
    np.testing.assert_array_equal(again.effect(table), model.effect(table))
    np.testing.assert_array_equal(again.folds_[0].losses, model.folds_[0].losses)
    assert again.summary() == model.summary()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["default", "published"])
def test_version_1_files_still_open(name):
    """These files are never regenerated: they stand for what users have saved."""
    expected = json.loads((SAVED / "version_1.json").read_text())[name]
    model = coke_nb.load(SAVED / f"version_1_{name}.coke")
    np.testing.assert_allclose(model.effect(expected["X"]), expected["effect"], rtol=1e-8)
    assert model.ate() == pytest.approx(expected["ate"], rel=1e-8)
    assert "Target ATE" in repr(model.summary())
    if name == "default":
        np.testing.assert_allclose(
            model.effect_interval(expected["X"]), expected["interval"], rtol=1e-7
        )
        np.testing.assert_allclose(model.ate_interval(), expected["ate_interval"], rtol=1e-7)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_version_1_rows_keep_their_arms():
    """The differences are the release's own, but for a column whose missing values it filled in."""
    balance = coke_nb.load(SAVED / "version_1_default.coke").overlap().balance
    expected = [-0.011928, 0.012915, -0.255803, 0.061074, 0.195180, -0.272360]
    np.testing.assert_allclose(balance["treated vs control"].drop("income"), expected, atol=1e-6)


def test_a_median_in_a_version_2_table_is_still_matched():
    model = coke_nb.load(SAVED / "version_2_median.coke")
    assert model.ate() == pytest.approx(0.20932933399446707, rel=1e-8)
    assert model.balance().weighted["age: above 55"] == pytest.approx(0.5)


def answers(model, X):
    found = {"effect": model.effect(X), "outcomes": model.outcomes(X)}
    found["contrasts"] = model.contrasts().estimate
    if model.kernel is None:
        found["interval"] = model.effect_interval(X)
        found["ate_interval"] = model.ate_interval()
        found["bounds"] = model.sensitivity().bounds
        found["components"] = model.components_.weight
    return {name: np.asarray(values, dtype=float).tolist() for name, values in found.items()}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["linked", "table", "published"])
def test_version_2_files_still_open(name):
    """Nor are these: they hold links, W, clusters, weights and a table of statistics."""
    stored = json.loads((SAVED / "version_2.json").read_text())
    model = coke_nb.load(SAVED / f"version_2_{name}.coke")
    found = answers(model, stored["X"])
    for call, expected in stored[name].items():
        np.testing.assert_allclose(found[call], expected, rtol=1e-7, atol=1e-10, err_msg=call)
    assert "Target ATE" in repr(model.summary())


def later_answers(model, X):
    found = {"effect": model.effect(X), "interval": model.effect_interval(X)}
    found["contrasts"] = model.contrasts()
    found["balance"] = model.balance().weighted
    found["new_site"] = model.prediction_interval()
    if isinstance(model, coke_nb.SurvivalCOKE):
        found["curves"] = model.curves()[["estimate", "lower", "upper"]][::20]
    return {name: np.asarray(values, dtype=float).tolist() for name, values in found.items()}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["sites", "survival"])
def test_version_3_files_still_open(name):
    """Nor are these: they hold sites, a gate, balancing weights and survival curves."""
    stored = json.loads((SAVED / "version_3.json").read_text())
    model = coke_nb.load(SAVED / f"version_3_{name}.coke")
    found = later_answers(model, stored["X"])
    for call, expected in stored[name].items():
        np.testing.assert_allclose(found[call], expected, rtol=1e-7, atol=1e-10, err_msg=call)
    assert "At a new site" in repr(model.summary())


def averaged_answers(model, X):
    found = {"effect": model.effect(X), "interval": model.effect_interval(X)}
    found["contrasts"] = model.contrasts()
    found["groups"] = model.effect_by_group("sex")
    found["balance"] = model.balance().weighted
    if isinstance(model, coke_nb.SurvivalCOKE):
        found["curves"] = model.curves()[["estimate", "lower", "upper"]][::5]
    return {name: np.asarray(values, dtype=float).tolist() for name, values in found.items()}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["weighted", "survival"])
def test_version_4_files_still_open(name):
    """Nor are these: they hold residuals and weights, with W, sites, curves and a fixed target."""
    stored = json.loads((SAVED / "version_4.json").read_text())
    found = averaged_answers(coke_nb.load(SAVED / f"version_4_{name}.coke"), stored["X"])
    for call, expected in stored[name].items():
        np.testing.assert_allclose(found[call], expected, rtol=1e-6, atol=1e-9, err_msg=call)


VERSION_5 = ["missing", "arms", "pair", "competing", "no_rows", "no_rows_arms", "no_rows_survival"]


def fifth_answers(name, model, X):
    X = pd.DataFrame(X)
    if name.endswith("arms"):
        found = {"effect": model.const_marginal_effect(X)}
        found["pairs"] = model.pairs(X)[["estimate", "lower", "upper"]]
    else:
        found = {"effect": model.effect(X), "interval": model.effect_interval(X)}
        found["contrasts"] = model.contrasts(X if name.startswith("no_rows") else None)
    if name == "missing":
        found["tipping"] = model.tipping_point().at(0.5, -0.5)
    if name == "competing":
        found["curves"] = model.curves()[["estimate", "lower", "upper"]][::10]
    return {call: np.asarray(values, dtype=float).tolist() for call, values in found.items()}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", VERSION_5)
def test_version_5_files_still_open(name):
    """Nor are these: they hold missing outcomes, arms, causes, a gate with rules, or no rows."""
    stored = json.loads((SAVED / "version_5.json").read_text())
    found = fifth_answers(name, coke_nb.load(SAVED / f"version_5_{name}.coke"), stored["X"])
    for call, expected in stored[name].items():
        np.testing.assert_allclose(found[call], expected, rtol=1e-6, atol=1e-9, err_msg=call)


RELEASED_5 = json.loads((SAVED / "version_5_released.json").read_text())


def released_answers(name, model, X):
    X = pd.DataFrame(X)
    found = {"effect": model.effect(X), "ate": model.ate(), "new_ate": model.ate(X)}
    if model.kernel is None and name != "learner":
        found["interval"] = model.effect_interval(X)
        found["outcomes"] = model.outcomes(X)
        found["contrasts"] = model.contrasts()
        found["new_contrasts"] = model.contrasts(X)
    if name in ("default", "table"):
        found["balance"] = model.balance().weighted
    if name == "survival":
        found["curves"] = model.curves()[["estimate", "lower", "upper"]]
    return {call: np.asarray(values, dtype=float).tolist() for call, values in found.items()}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", RELEASED_5["answers"])
def test_the_files_of_release_b545ed1_keep_their_answers(name):
    """Nor are these. That release wrote them, and gave these answers when it opened them.

    To keep the files without rows small, its number of made-up centres was lowered from 250.
    """
    model = coke_nb.load(SAVED / f"version_5_{name}.coke")
    found = released_answers(name, model, RELEASED_5["X"])
    for call, expected in RELEASED_5["answers"][name].items():
        np.testing.assert_allclose(found[call], expected, rtol=1e-6, atol=1e-9, err_msg=call)


VERSION_6 = json.loads((SAVED / "version_6.json").read_text())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", VERSION_6["answers"])
def test_version_6_files_still_open(name):
    """Nor are these: they hold findings, patterns of selection and of censoring, or no rows."""
    model = coke_nb.load(SAVED / f"version_6_{name}.coke")
    found = released_answers(name, model.pair(0, 2) if "arms" in name else model, VERSION_6["X"])
    for call, expected in VERSION_6["answers"][name].items():
        np.testing.assert_allclose(found[call], expected, rtol=1e-6, atol=1e-9, err_msg=call)
    assert ("Assignment" in dict(model.summary().lines)) == (name != "survival")


def test_version_6_files_of_one_arm_external_rows_and_rules_still_open():
    X = pd.DataFrame(VERSION_6["X"])
    one_arm = coke_nb.load(SAVED / "version_6_one_arm.coke")
    external = coke_nb.load(SAVED / "version_6_external.coke")
    compared = coke_nb.unanchored(one_arm, mean=7.0, sd=2.0, n=200)
    borrowed = external.borrow(0.2)[["estimate", "lower", "upper"]]
    found = {
        "one_arm": {"arms": one_arm.arms(), "unanchored": compared.methods.estimate},
        "external": {"effect": external.effect(X), "borrow": borrowed},
    }
    for name in ("tree", "best_arm"):
        rule = coke_nb.load(SAVED / f"version_6_{name}.rule")
        found[name] = {"assign": rule.assign(X), "gain": rule.gain()}
    for name, answers in json.loads((SAVED / "version_6_designs.json").read_text()).items():
        for call, expected in answers.items():
            np.testing.assert_allclose(np.asarray(found[name][call], float), expected, rtol=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_released_file_with_three_arms_and_a_target_on_dask_keeps_its_answers():
    """That release kept the target's averages for each pair of arms apart."""
    model = coke_nb.load(SAVED / "version_5_dask_arms.coke")
    numbers = ["estimate", "lower", "upper"]
    found = {
        "arms": model.arms()[numbers],
        "pairs": model.pairs()[numbers],
        "contrasts": model.pair(2, 1).contrasts(),
        "curves": model.curves()[numbers],
    }
    for call, expected in json.loads((SAVED / "version_5_dask_arms.json").read_text()).items():
        np.testing.assert_allclose(found[call], expected, rtol=1e-6, atol=1e-9, err_msg=call)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["rare", "pair"])
def test_a_released_file_without_rows_warns_until_it_is_saved_again(name, tmp_path):
    with pytest.warns(coke_nb.DataWarning, match="can expose people"):
        old = coke_nb.load(SAVED / f"version_5_no_rows_{name}.coke")
    old.save(tmp_path / "again", rows=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*can expose people")
        assert coke_nb.load(tmp_path / "again").ate_interval() == old.ate_interval()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_file_that_was_fitted_to_missing_values_from_r_is_mended():
    path = SAVED / "version_5_from_r.coke"
    with zipfile.ZipFile(path) as archive:
        source = json.loads(archive.read("model.json"))["source"]
        codes, ranges = (
            np.load(archive.open(f"arrays/{source[key]['array']}.npy"))
            for key in ("codes", "ranges")
        )
    age = codes[:, 0].copy()
    missing = np.isnan(age)
    assert age[missing].tobytes() != np.full(missing.sum(), np.nan).tobytes()
    assert np.ptp(ranges[:, 0]) < np.ptp(age[~missing])

    model = coke_nb.load(path)
    assert (
        model._whole.study.sample.Z[missing, 0].tobytes()
        == np.full(missing.sum(), np.nan).tobytes()
    )
    assert model._whole.study.ranges[:, 0].tolist() == [age[~missing].min(), age[~missing].max()]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["2_linked", "3_sites", "3_survival"])
def test_an_earlier_file_keeps_its_answers_when_it_is_saved_again(name, tmp_path):
    model = coke_nb.load(SAVED / f"version_{name}.coke")
    model.save(tmp_path / "again")
    pd.testing.assert_frame_equal(coke_nb.load(tmp_path / "again").contrasts(), model.contrasts())


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["model.json"] = change(members["model.json"].decode())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def as_the_next_version(manifest):
    return manifest.replace(f'"version": {VERSION}', f'"version": {VERSION + 1}')


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    with zipfile.ZipFile(path) as archive:  # a byte of data, as some of a header's are never read
        member = max(archive.infolist(), key=lambda member: member.compress_size)
    content[member.header_offset + member.compress_size // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda p: p.write_bytes(p.read_bytes()[:5000]), "truncated"),
        (lambda p: p.write_bytes(b""), "not a whole coke_nb model"),
        (lambda p: p.write_text("a,b\n1,2"), "another kind of file"),
        (flip_a_byte, "damaged"),
        (lambda p: rewritten(p, lambda s: "[]"), "another kind of file"),
        (lambda p: rewritten(p, lambda s: s.replace('"scaling"', '"other"')), "damaged"),
        (lambda p: rewritten(p, as_the_next_version), "Upgrade"),
    ],
)
def test_bad_files_are_refused(model, tmp_path, damage, words):
    model.save(tmp_path / "model")
    damage(tmp_path / "model")
    with pytest.raises(ValueError, match=words):
        coke_nb.load(tmp_path / "model")


def test_a_failed_save_leaves_the_old_file(model, table, tmp_path, monkeypatch):
    path = tmp_path / "model"
    path.write_text("old")
    with pytest.raises(NotFittedError):
        COKE().save(path)
    with pytest.raises(TypeError, match="built-in"):
        fit_table(table, COKE(Custom(Gaussian(20.0))), ["age"]).save(path)

    def full_disk(*args, **kwargs):
        raise OSError("disk full")

    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(OSError, match="disk full"):
        model.save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions and links")
def test_saving_keeps_a_files_permissions_and_links(model, tmp_path):
    private, link = tmp_path / "private", tmp_path / "link"
    private.touch(mode=0o600)
    link.symlink_to(private)
    model.save(link)
    assert link.is_symlink() and private.stat().st_mode & 0o777 == 0o600
    assert coke_nb.load(private).ate() == model.ate()


def test_a_date_index_is_recognised_in_another_unit(table):
    """pandas 2 makes dates in nanoseconds, and pandas 3 in microseconds."""
    dates = pd.date_range("2020", periods=len(table), unit="ns")
    model = fit_table(table.set_index(dates), COKE.paper(), ["age"])
    assert len(model.effect_by_group(table.sex.set_axis(dates.as_unit("us")))) == 2
    with pytest.raises(ValueError, match="cannot be safely paired"):
        model.effect_by_group(table.sex.set_axis(dates[::-1]))
