"""Findings: the catalogue, what a reader may be told, and what files hold."""

import ast
import json
import pickle
import re
from dataclasses import replace
from pathlib import Path
from string import Formatter

import numpy as np
import pytest

from coke_nb import DataWarning, OverlapWarning, load
from coke_nb.earlier.migration import migrate
from coke_nb.earlier.warnings import PHRASES, as_finding
from coke_nb.findings.alerts import held_back, warn
from coke_nb.findings.finding import CATALOGUE, Finding
from coke_nb.saving.archive import read_archive
from coke_nb.saving.documents import from_document, to_document
from coke_nb.sharing.reader import SHARED_FACTS, for_a_reader

ROOT = Path(__file__).parents[1]
SAVED = ROOT / "tests" / "saved"


def fields(template):
    return {name.partition("[")[0] for _, name, _, _ in Formatter().parse(template) if name}


def codes_made():
    """The text that is passed to `Finding` as a code, directly or in a variable called `code`."""
    for path in (ROOT / "coke_nb").rglob("[!_]*.py"):
        source = path.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(source if "Finding(" in source else "")):
            code = None
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Finding":
                code = node.args[0]
            elif isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") == "code":
                code = node.value
            choices = [code.body, code.orelse] if isinstance(code, ast.IfExp) else [code]
            yield from (one.value for one in choices if isinstance(one, ast.Constant))


def from_sentence(sentence):
    saved = as_finding(sentence)
    return Finding(saved["code"], saved["arms"], **saved["facts"])


def test_every_code_is_used_and_has_an_entry():
    assert {*codes_made(), "earlier_warning"} == set(CATALOGUE)
    assert set(PHRASES.values()) <= set(CATALOGUE)


def test_a_readers_wording_uses_only_the_shared_facts():
    for code, entry in CATALOGUE.items():
        assert fields(entry.reader) <= {*SHARED_FACTS, "incomplete"}, code
        private = dict.fromkeys(fields(entry.analyst) - set(SHARED_FACTS), "Huntington")
        private.pop("rows_by_name", None)  # A reader is given its names, and not its counts.
        shared = {"column": "age", "proportion": 0.5, "sites": 2, "people": 3.2, "opening": "So"}
        shared["partner"] = "bmi"
        (told,) = for_a_reader([Finding(code, **private, **shared)])
        assert "Huntington" not in told and "3" not in told, code
        assert ("is left out, as it may" in told) == (not entry.reader), code


def test_every_warning_has_a_row_in_the_guide():
    cells = json.loads((ROOT / "nbs/guide/06_warnings.ipynb").read_text(encoding="utf-8"))["cells"]
    page = "\n".join("".join(cell["source"]) for cell in cells)
    _, overlap, data = re.split(r"## `\w+Warning`", page)
    lacking = []
    for code, entry in CATALOGUE.items():
        phrases = re.findall(r"\*(.+?)\*", data if entry.category is DataWarning else overlap)
        parts = (re.split(r"…%?|\d+|'\w+'|\bY\b|the target$", phrase) for phrase in phrases)
        pieces = [piece.strip() for own in parts for piece in own]
        if not any(len(piece) > 10 and piece in entry.analyst for piece in pieces):
            lacking.append(code)
    assert lacking == ["earlier_warning"], lacking


def test_a_finding_is_a_plain_value():
    finding = Finding("sites_with_one_arm", sites=np.int64(1), labels=("Lyon",))
    assert finding.facts == {"sites": 1, "labels": ["Lyon"]}
    finding.facts["labels"].append("Nice")
    assert {pickle.loads(pickle.dumps(finding))} == {Finding(finding.code, **finding.facts)}
    assert str(finding).startswith("1 site(s) have only one arm: ['Lyon'].")
    with pytest.raises(AttributeError):
        finding.code = "another"


def test_each_finding_takes_its_own_class_and_only_one_class_is_held_back():
    of_overlap = Finding("arms_separated", column=None)
    with pytest.warns(DataWarning) as caught, held_back(OverlapWarning) as held:
        warn(iter([of_overlap, Finding("constant_outcome")]))
    assert held == [of_overlap] and len(caught) == 1


@pytest.mark.parametrize(
    ("sentence", "told"),
    [
        (
            "For T = b (treated) against T = a (control): 34% of the target is unsupported: the "
            "source has only 2 row(s) in one arm that resemble it, mostly in 'age'. See overlap().",
            "For b against a: 34% of the target is outside the overlap: an arm of the study has "
            "few or no people like them, mostly in “age”.",
        ),
        ("Y has the value 999, far from all its others.", "The outcome has a value far"),
        ("Matching the table leaves an effective 3.2 rows.", "leaves an effective under 5 of"),
        ("x has the label 'Huntington' in 1 row(s). They are kept apart.", "a covariate has a"),
        ("X column 'is driven by' looks like an identifier.", "“is driven by” looks like"),
        ("The moon is full. Wait for 'Huntington'.", "The moon is full."),
        ("A row has 'Huntington'.", "A further warning is left out"),
    ],
)
def test_an_earlier_sentence_is_kept_for_the_analyst_and_reworded_for_a_reader(sentence, told):
    finding = from_sentence(sentence)
    (reading,) = for_a_reader([finding])
    assert str(finding) == sentence
    assert told in reading and "Huntington" not in reading


def test_findings_survive_a_file_even_with_an_unknown_code(tmp_path):
    path = SAVED / "version_2_linked.coke"
    model = load(path)
    (old,) = model._state.findings
    assert (old.code, str(old)) == ("missing_values", *read_archive(path)[1]["warnings"])
    own = Finding("missing_values", ("a", "b"), argument="X", rows_by_name=[("float", 3)])
    findings = old, own, Finding("from_the_future", value="Huntington")
    model._state = replace(model._state, findings=findings)
    model.save(tmp_path / "model.coke")
    assert load(tmp_path / "model.coke")._state.findings == findings
    assert "{'float': 3}" in str(own) and "later release" in str(findings[-1])
    assert for_a_reader(findings)[0].startswith("A further warning is left out")


def test_a_file_without_rows_holds_no_facts():
    version, document = read_archive(SAVED / "version_5_no_rows.coke")
    sentence = "An arm has too few events, such as 'Huntington'."
    document["without_rows"]["pairs"][0]["doubts"] = (sentence,)
    name, settings, fitted = from_document(migrate(version, document))
    assert list(map(str, fitted.averager.pairs[0].doubts)) == [sentence]
    shared = to_document(name, settings, fitted)
    (doubt,) = shared["without_rows"]["pairs"][0]["doubts"]
    assert (doubt["code"], doubt["facts"], shared["findings"]) == ("few_events", {}, [])
