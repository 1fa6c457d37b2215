from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_escape import InputError
from koopman_escape.models.model import Model, model_path
from koopman_escape.paper.catalogue import TABLES
from koopman_escape.paper.published import flight_time
from koopman_escape.simulate.scales import Scales
from koopman_escape.study import Schedule, Scope
from koopman_escape.study.points import parse_point, point_name
from koopman_escape.study.products import PRODUCTS
from koopman_escape.study.settings import Section, Settings

ROOT = Path(__file__).parents[2]
CONFIG = yaml.safe_load((ROOT / "config.yaml").read_text("utf-8"))


def schedule(config):
    return Schedule(Scope(config))


def keys(section):
    for name, value in section:
        yield name
        if isinstance(value, Section):
            yield from (f"{name}.{key}" for key in keys(value))


def test_the_config_file_holds_the_defaults_and_the_docs_name_every_setting():
    assert Settings(**CONFIG) == Settings()
    docs = (ROOT / "docs/settings.md").read_text("utf-8")
    for key in keys(Settings()):
        section = CONFIG
        for part in key.split("."):
            section = section[part]
        assert f"`{key}" in docs


@pytest.mark.parametrize("preset", sorted(ROOT.glob("workflow/presets/*")), ids=lambda p: p.stem)
def test_presets_are_valid_and_keep_out_of_the_default_results(preset, monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    config = yaml.safe_load(preset.read_text("utf-8"))
    schedule(config | {"results": str(tmp_path)}).forecast()
    assert Scope(config).settings.results == f"results/{preset.stem}"


def test_each_figure_and_table_has_its_code_and_its_caption():
    for kind, made in (
        ("figures", [p.stem for p in ROOT.glob("scripts/figures/*.py")]),
        ("tables", TABLES),
    ):
        names = {name for each in PRODUCTS.values() for name in getattr(each, kind).split()}
        assert names == set(made)
        assert all((ROOT / f"workflow/report/{kind}/{name}.rst").is_file() for name in names)


def test_the_default_plans_are_the_papers():
    grid, study = Scope({}).grid, schedule({})
    for name in grid.points:
        point, plan = grid.point(name), study.run("paper", name, "ensemble").settings()
        step = (0.001 if point["alpha"] >= 0.25 else 0.01) / (1 if point["mu"] <= 1 else 10)
        assert (plan["dt"], plan["members"], plan["dictionary"]) == (step, 100, {"degree": 12})
        assert plan["dt"] * plan["stride"] == pytest.approx(flight_time(**point))
        ulam = study.run("paper", name, "snapshots").settings()
        assert ulam["members"] * ulam["expected_frames"] == 10**8 and ulam["boxes"] == [64, 64]
        assert ulam["ulam"][0]["lag"] == (2 if point["alpha"] > 0.225 else 50)


def test_expensive_points_get_more_time():
    weak, strong = (schedule({}).cost("converged", f"mu0_alpha{a}", "escapes") for a in (0.2, 0.3))
    assert weak.seconds > 5 * strong.seconds


@settings(derandomize=True, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False), st.floats(1e-9, 1e9))
def test_a_point_has_one_name(mu, alpha):
    point = {"mu": mu, "alpha": alpha}
    assert parse_point(point_name(point), ["mu", "alpha"]) == point


def test_another_spelling_of_a_point_is_refused():
    with pytest.raises(InputError, match=r"is spelt 'mu5_alpha0\.25'"):
        parse_point("mu5.0_alpha0.250", ["mu", "alpha"])


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"sead": 1}, "Did you mean 'seed'"),
        ({"grid": {"alpah": [0.3]}}, "Did you mean 'alpha'"),
        ({"paper": {"ulam": {"box": 3}}}, "Did you mean 'boxes'"),
        ({"paper": {"escapes": 51}}, "must be even"),
        ({"model": "triple_well", "products": ["killed"]}, "exactly two wells"),
        ({"model": "hidden_well", "protocols": ["paper"]}, "does not fit this model"),
        ({"products": ["weak_noise"], "weighted": {"alpha": 0.1}}, "two values of weighted.alpha"),
        ({"weighted": {"tolerance": 0}}, "weighted.tolerance"),
        ({"protocols": []}, "at least one of the protocols"),
        ({"datasets": {"a": {"files": "absent.csv"}}}, "absent.csv, which does not exist"),
    ],
)
def test_mistakes_are_named(config, message):
    with pytest.raises(InputError, match=message):
        schedule(config).forecast()


def test_a_parameter_that_is_only_called_alpha_is_not_fitted_as_the_noise(tmp_path):
    text = model_path("double_well").read_text("utf-8")
    for noise, fitted in (("p.alpha", True), ("(2 * p.alpha) ** 0.5", False)):
        (tmp_path / "m.py").write_text(text.replace("return p.alpha", f"return {noise}"), "utf-8")
        assert Scope({"model": str(tmp_path / "m.py")}).has_fits == fitted


@pytest.mark.parametrize("length", [1e-4, 1, 1e4])
def test_a_models_scales_do_not_depend_on_its_unit_of_length(tmp_path, length):
    (tmp_path / "m.py").write_text(
        f"import numpy as np\nL = {length}\nparameters = {{}}\n"
        "starts = [[-L], [L]]\nnoise = L / 3\n"
        "def drift(s, p): return (L * np.tanh(3 * s[0] / L) - s[0],)\n"
    )
    model = Model(tmp_path / "m.py")
    rate = 1 - 3 * (1 - (model.attractors[1, 0] / length) ** 2)
    assert Scales(model).relaxation_time == pytest.approx(1 / rate, rel=1e-6)
