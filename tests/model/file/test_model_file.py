import copy
import io
import json
import warnings
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import sbevc
from sbevc.copulas import COPULAS
from sbevc.estimators import METHODS
from sbevc.margins import MARGINALS, MARGINS

# Written by sbevc 0.1.0. Never regenerate them: every later release must read them as they are.
VERSION_1 = Path(__file__).parent / "models_v1"
VERSION_2 = VERSION_1.with_name("models_v2")
VERSION_3 = VERSION_1.with_name("models_v3")
VERSION_4 = VERSION_1.with_name("models_v4")
# What each gave when it was written: A(0.3), C(0.4, 0.7), and the 10-year levels.
EXPECTED = {
    folder / name: values
    for folder in (VERSION_1, VERSION_2, VERSION_3, VERSION_4)
    for name, values in json.loads((folder / "expected.json").read_text()).items()
}
pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
DATA = sbevc.Khoudraji(sbevc.Gumbel(3), beta=0.6).sample(40, rng=5)


def assert_restored(fit, tmp_path):
    sbevc.save(fit, tmp_path / "model.json")
    restored = sbevc.load(tmp_path / "model.json")
    assert restored == fit
    np.testing.assert_array_equal(restored.loglik, fit.loglik)
    np.testing.assert_array_equal(restored.sample(20, rng=1), fit.sample(20, rng=1))
    json.loads((tmp_path / "model.json").read_text(), parse_constant=pytest.fail)
    return restored


@pytest.mark.parametrize("method", [name for name in METHODS if name != "cobs-r"])
def test_every_method_is_restored_exactly(tmp_path, method):
    assert_restored(sbevc.fit(DATA, method), tmp_path)


@pytest.mark.parametrize("margins", MARGINS)
def test_every_margin_is_restored_exactly_with_its_uncertainty(tmp_path, margins):
    fit = sbevc.fit(np.vstack([DATA, [np.nan, 0.5]]), "cfg", margins, survival=True, symmetric=True)
    fit = replace(fit, columns=('Höhe "m"', "水位\n"))
    restored = assert_restored(fit, tmp_path)
    ours, theirs = restored._refitter(2), fit._refitter(2)
    assert (ours.dependence, ours.estimated) == (theirs.dependence, theirs.estimated)


def test_a_restored_fit_gives_the_same_band(tmp_path):
    fit = sbevc.fit(DATA, "cfg")
    restored = assert_restored(fit, tmp_path)
    assert restored.band(0.4, rng=2, resamples=20) == fit.band(0.4, rng=2, resamples=20)


def test_options_and_undefined_standard_errors_are_restored(tmp_path):
    assert_restored(sbevc.fit(DATA, "bernstein", degree=np.int64(5)), tmp_path)
    with pytest.warns(sbevc.DataWarning, match="negative"):
        on_the_edge = sbevc.fit(DATA * [1, -1], "gumbel")
    assert np.isnan(assert_restored(on_the_edge, tmp_path).parameters[0].standard_error)


@pytest.mark.parametrize("path", EXPECTED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_stored_files_give_what_they_gave(path, tmp_path):
    fit = assert_restored(sbevc.load(path), tmp_path)
    values = [fit.copula.pickands(0.3), fit.copula.cdf(0.4, 0.7), *fit.return_level(10)]
    np.testing.assert_allclose(values, EXPECTED[path], rtol=1e-7)


@pytest.mark.parametrize("path", [VERSION_1 / "cfg.json", VERSION_2 / "lows-trend.json"])
def test_an_older_file_says_that_it_cannot_know_its_rate(path, tmp_path):
    sbevc.save(sbevc.load(path), tmp_path / "again.json")
    for fit in map(sbevc.load, [path, tmp_path / "again.json"]):
        assert fit.per_year is None
        assert list(fit.warnings) == json.loads(path.read_text())["warnings"]
        with pytest.warns(sbevc.DataWarning) as caught:
            levels = fit.return_level(10)
        assert [each.message.diagnostic.code for each in caught] == ["rate-not-stored"]
        with warnings.catch_warnings(action="error"):
            assert fit.return_level(10, per_year=1) == levels


def test_a_model_with_the_former_prior_keeps_its_numbers_and_gets_todays_intervals(tmp_path):
    fit = assert_restored(sbevc.load(VERSION_3 / "penalised-joint.json"), tmp_path)  # written by 0.3.0
    found = [*fit.return_level(10), fit.loglik, *fit.pseudo_observations[0]]
    assert found == pytest.approx([14.7564611, 16.2566773, 13.5602118, 0.7247685, 0.6724656], rel=1e-5)
    again = sbevc.fit(fit.data, "gumbel", "gev-penalised", joint=True)
    stored, new = (
        each.bootstrap(20, rng=0).interval(lambda refit: refit.return_level(100), 0.9)
        for each in (fit, again)
    )
    np.testing.assert_allclose(stored, new)


def classes_in(value):
    if isinstance(value, tuple):
        return set().union(*map(classes_in, value))
    if not is_dataclass(value):
        return set()
    return {type(value)} | classes_in(tuple(getattr(value, field.name) for field in fields(value)))


def test_every_stored_class_has_a_sample_file():
    fits = tuple(map(sbevc.load, EXPECTED))
    assert classes_in(fits) >= {*COPULAS.values(), *MARGINALS.values()}
    assert {fit.margins for fit in fits} == set(MARGINS)


@pytest.fixture
def document():
    return json.loads((VERSION_1 / "asymmetric-gumbel.json").read_text())


def load(document):
    return sbevc.load(io.StringIO(json.dumps(document)))


def test_a_newer_version_is_refused_whatever_it_holds():
    with pytest.raises(ValueError, match=r"version 5, newer .* upgrade"):
        load({"format": "sbevc-model", "version": 5, "anything": "else"})


@pytest.mark.parametrize(
    "content", [b"", b"a,b\n1,2\n", b'{"format": "sbevc-mo', b"[]", b"{}", b"\x80\x04\x95", b"[" * 100_000]
)
def test_other_files_are_refused_by_name(tmp_path, content):
    (tmp_path / "model.json").write_bytes(content)
    with pytest.raises(ValueError, match=r"model\.json: this .*not a model file"):
        sbevc.load(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"copula": {"type": "gumbel", "theta": 0.5}}, "theta"),
        ({"copula": {"type": "os.system", "command": 1}}, "unknown type 'os.system'"),
        ({"copula": {"type": "khoudraji", "base": {"type": "independence"}}}, "has the fields"),
        ({"copula": {"type": "polygon", "t": [0, 0.5, 1], "values": [1, 1.2, 1]}}, "convex"),
        ({"margins": "ranks"}, "marginals"),
        ({"survival": True}, "disagree"),
        ({"data": [[1.0] * 12, [1.0] * 11]}, "one length"),
        ({"version": "1"}, "its version is '1'"),
        ({"tails": ["lower", "lower"]}, "version 1 has no field 'tails'"),
        ({"method": "gumbell"}, "Unknown method"),
        ({"method": "cfg"}, "`parameters` disagree"),
        ({"options": {"degree": 3}}, "no option 'degree'"),
        ({"dropped": -1}, "dropped"),
        ({"symmetric": True}, "`symmetric` and the copula disagree"),
        ({"parameters": [{"name": "theta", "value": 9.0, "standard_error": 0.1}]}, "`parameters` disagree"),
        ({"parameters": [{"name": "theta", "value": 9.0, "standard_error": -1.0}]}, "standard_error"),
        ({"marginals": [{"type": "gev", "location": 0, "scale": 1, "shape": -0.5}] * 2}, "rules out"),
        ({"marginals": [{"type": "gev", "location": 0, "scale": 1, "shape": 7}] * 2}, "shape 7"),
    ],
)
def test_impossible_content_is_named(document, change, cause):
    with pytest.raises(ValueError, match=f"corrupt .*{cause}"):
        load(document | change)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tails": ["upper", "upper"]}, "marginals do not match"),
        ({"tails": ["upper", "left"]}, "tails needs"),
        ({"margins": "gumbel"}, "cannot have the shape"),
        ({"dropped": 1}, "among those `dropped`"),
        ({"unpaired": [[3.0, 3.0, 3.0], [None, None, 2.5]]}, "one value and one null"),
        ({"trend": {"name": "year", "slopes": [0.0, 0.0], "at": 1.0, "values": [1.0, 2.0]}}, "each row"),
    ],
)
def test_impossible_content_of_version_2_is_named(change, cause):
    with pytest.raises(ValueError, match=f"corrupt .*{cause}"):
        load(json.loads((VERSION_2 / "lows-trend.json").read_text()) | change)


def places(value, path=()):
    items = (
        value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    )
    for key, item in items:
        yield (*path, key)
        yield from places(item, (*path, key))


@pytest.mark.parametrize(
    "path",
    [
        VERSION_1 / "asymmetric-gumbel.json",
        VERSION_2 / "lows-trend.json",
        VERSION_3 / "monthly.json",
        VERSION_4 / "own-prior.json",
    ],
)
@pytest.mark.parametrize("damage", ["delete", float("nan"), [[None]]])
def test_damage_anywhere_is_noticed(path, damage):
    document = json.loads(path.read_text())
    for *parents, key in places(document):
        damaged = holder = copy.deepcopy(document)
        for parent in parents:
            holder = holder[parent]
        if damage != "delete":
            holder[key] = damage
        elif isinstance(key, str):
            del holder[key]
        else:
            continue
        with pytest.raises(ValueError, match=r"corrupt|not a model file"):
            load(damaged)


def test_only_a_fit_is_saved(tmp_path):
    with pytest.raises(ValueError, match=r"result of sbevc\.fit"):
        sbevc.save(sbevc.Gumbel(2), tmp_path / "model.json")
    assert not list(tmp_path.iterdir())
