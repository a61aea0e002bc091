"""Whatever is clicked, and however fast, all that an explorer shows belongs to one state."""

import html
import re
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from test_formats import FILES

from shl0_nb import explorers, screen, shl0, shl0_path
from shl0_nb._explore import lambdas, screening
from shl0_nb._explore import workflow as workflow_module
from shl0_nb._explore.views import names_of, path_chart
from shl0_nb.datasets import load_diabetes, planted

pytestmark = pytest.mark.filterwarnings(
    "ignore::shl0_nb.SHL0Warning", "error::pytest.PytestUnhandledThreadExceptionWarning"
)


@pytest.fixture(autouse=True)
def quickly_and_elsewhere(monkeypatch, tmp_path):
    monkeypatch.setattr(lambdas, "AT_REST", 0.01)
    monkeypatch.setattr(screening, "PATIENCE", 0.01)
    monkeypatch.chdir(tmp_path)


def keys_in(chart):
    return [key for series in chart.series for key in series.keys]


def click_something(own, rng):
    plot = own.canvas.right
    if points := [[k, i] for k, series in enumerate(plot.chart.series) for i in range(len(series.keys))]:
        plot.receive(points[rng.integers(len(points))])


def pick(menu, rng):
    if menu.options and not menu.disabled:
        menu.index = int(rng.integers(len(menu.options)))


def check_coherence(app):
    """It holds at any moment, in the middle of the work too."""
    with app._mutex:
        own, working = app._own, bool(app._titles(running=True))
        status, slopes = html.unescape(own.status.value), html.unescape(own.slopes.value)
        assert ("…" in status) == working and ("Cancelled" in status) == bool(app._titles(running=False))
        assert (app.cancel_button.description == "Run again") == ("Cancelled" in status and not working)
        assert (own.back.layout.display != "none") == ("These intervals" in status)
        if (fit := getattr(own, "fit", None)) is not None and not hasattr(own, "step"):
            assert set(keys_in(own.canvas.charts[1])) == set(fit.terms) and f"{fit.llf:.6g}" in own.details.value
            assert "<table" not in slopes or f"in the model with {names_of(fit.terms, 12)}:" in slopes


def play(app, actions, seed, check_at_rest):
    rng = np.random.default_rng(seed)
    common = [lambda: click_something(app._own, rng), app._own.back.click, app.cancel_button.click]
    actions, rests = [*actions(app._own, rng), *common], 0
    for _ in range(50):
        actions[rng.integers(len(actions))]()
        check_coherence(app)
        if rng.random() < 0.35:
            app.wait()
            check_coherence(app)
            if "Cancelled" not in app.status.value:
                rests += 1
                check_at_rest()
    app.close()
    assert rests


@pytest.mark.parametrize("seed", range(3))
def test_random_clicks_in_the_lambda_explorer(seed):
    X, y = planted(120, 10, effect=0.5)
    app, path = explorers.lambda_explorer(X, y), shl0_path(X, y)

    def actions(own, rng):
        def slide():
            own.slider.value = own.slider.value if own.slider.disabled else 10 ** rng.uniform(-2.5, 0)

        return [slide, own.default.click, lambda: own.buttons and rng.choice([*own.buttons.values()]).click()]

    def check():
        lit = [name for name, button in (app.buttons | {"auto": app.default}).items() if button.button_style]
        assert app.error is None and len(lit) <= 1 and (lit == ["auto"]) == (app.box.value == "")
        assert app.fit.terms == path.at(float(app.box.value) if app.box.value else "auto").terms
        assert not lit or app.fit.terms == path.at(lit[0]).terms

    play(app, actions, seed, check)


@pytest.mark.parametrize("seed", range(3))
def test_random_clicks_in_the_screening_explorer(seed):
    X, y = planted(120, 30)
    app = explorers.screening_explorer(X, y)

    def actions(own, rng):
        def condition():
            own.base.index = tuple(rng.permutation(len(own.base.options))[: rng.integers(3)].tolist())

        def resize():
            if not own.size.disabled:
                (own.size, own.slider)[rng.integers(2)].value = int(rng.integers(1, 12))

        return [condition, resize, lambda: pick(own.method, rng), own.reset.click]

    def check():
        if app.error:
            assert "no base" in app.error and app.screening is None and not app.details.value
        else:
            expected = screen(X, y, base=app.base.value, method=app.method.value, size=app.size.value)
            assert set(app.screening.selected) == set(expected.selected) and app.slider.value == app.size.value

    play(app, actions, seed, check)


@pytest.mark.parametrize("seed", range(3))
def test_random_clicks_in_the_search_explorer(seed):
    app = explorers.search_explorer(*planted(120, 10))

    def actions(own, rng):
        return [lambda: pick(own.strategy, rng), lambda: pick(own.walk, rng), lambda: setattr(own.play, "value", 2)]

    def check():
        assert app.error is None and (app.strategy.index == 0) == ("thorough" in str(app.fit.summary()))
        assert set(keys_in(app.canvas.charts[1])) == set(app.walks[app.walk.value].terms.iloc[app.step.value])

    play(app, actions, seed, check)


@pytest.mark.parametrize("seed", range(3))
def test_random_clicks_in_the_workflow(seed):
    def write(name, draw):
        pd.concat(planted(100, 5, random_state=draw), axis=1).to_csv(name, index=False)

    for name in ("a.csv", "b.csv"):
        write(name, ord(name[0]))
    app = explorers.workflow(frame := pd.concat(planted(100, 4), axis=1))

    def actions(own, rng):
        def other_source():
            own.source.index = int(rng.choice([0, len(own.source.options) - 1]))

        menus = (own.file, own.kappa, own.response, own.pair, own.exposure)
        buttons = [own.select_button.click] * 4 + [own.screen_button.click, other_source]
        return [*buttons, lambda: write("a.csv", rng.integers(99)), *(lambda m=m: pick(m, rng) for m in menus)]

    def check():
        app.act()
        assert bool(app.code) == bool(app.fit or app.screening) == bool(app.script.value)
        if app.fit and "has changed" in app.doubts.value:
            with pytest.raises(ValueError, match="has changed"):
                exec(app.code, {})
        elif app.fit:
            exec(app.code, scope := {"data": frame})
            assert scope["fit"].params.equals(app.fit.params)
            assert app.fit._record.roles["response"] == app.response.value
            assert app.found or app.fit._record.selection["criterion"].startswith(app.kappa.value)

    play(app, actions, seed, check)


def test_the_workflow_copies_data_only_with_its_script():
    X, y = planted(120, 5)
    app = explorers.workflow(X.assign(name=[f"patient {i}" for i in X.index], ward=X.index % 4, y=y))
    app.response.value, app.left_out.value = "y", (*app.left_out.value, "ward")
    app.select_button.click()
    assert app.fit and not [*Path().iterdir()]
    app.save_button.click()
    assert "shl0-report-1.parquet is a copy of the 6 columns" in app.status.value
    assert [*pd.read_parquet("shl0-report-1.parquet")] == [*X, "y"]


def test_a_script_stands_alone_and_notices_a_change():
    X, y = planted(120, 5)
    X.assign(y=-y).to_csv("trial.csv", index=False)  # an older file of the same name
    app = explorers.workflow(frame := X.assign(y=y, arm=pd.Categorical(X.index % 3, [2, 0, 1])))
    app.response.value, app.kept.value = "y", ("arm",)
    frame.loc[0, "y"] = 99
    for _ in range(2):
        app.select_button.click()
        app.save_button.click()
        exec(app.code, scope := {})
        assert scope["fit"].params.equals(app.fit.params) and app.fit.params.x0 > 0
        app.upload.value = ({"name": "trial.csv", "content": X.assign(y=y).to_csv().encode()},)
    app.file.value = "trial.csv"
    app.select_button.click()
    code, _ = app.code, X.assign(y=2 * y).to_csv("trial.csv", index=False)
    with pytest.raises(ValueError, match=r"trial\.csv has changed"):
        exec(code, {})
    app.select_button.click()
    assert app.fit.params.x0 == pytest.approx(2 * scope["fit"].params.x0)


def test_the_workflow_follows_the_folder(monkeypatch):
    monkeypatch.setattr(workflow_module, "WATCH_SECONDS", 0.01)
    (app := explorers.workflow())._repr_mimebundle_()

    def soon(condition):
        return any(condition() or time.sleep(0.02) for _ in range(1500))

    Path("new.csv").write_text("a,y\n1,2\n3,5\n")
    assert soon(lambda: ("new.csv", "new.csv") in app.file.options)
    app.file.value = "new.csv"
    Path("new.csv").write_text("a,y\n1,2\n3,5\n4,4\n")
    assert soon(lambda: "3 rows" in app.status.value)
    app.close()


MENDED = {  # a file, the control that its error names, and the value that mends it
    "sheet": ((FILES / "two-tables.xpt").read_bytes(), "Sheet", "LABS"),
    "header": ((FILES / "no-header.txt").read_bytes(), "Header", False),
    "repeated": (b"a,a\n1,2\n", "Repeated names", "rename"),
    "decimal": (b"x;y\n1.234;1\n2.500;2\n950;3", "Decimal mark", ","),
    "encoding": (
        b"a,b\n\xff\xfe,1\n".decode("latin-1").encode() + b"Zo\xeb,2\n" + "äöü,3".encode(),
        "Encoding",
        "latin-1",
    ),
    "categorical": (b"a,y\n1.1,1\n2.2,1\nn.d.,2\n4.4,2\n5.5,3", "Read as factors", "a"),
    "na_values": (b"a,y\n1.1,1\n2.2,1\nn.d.,2\n4.4,2\n5.5,3", "Missing codes", "n.d., -99"),
}


@pytest.mark.parametrize("option", MENDED)
def test_an_error_names_the_control_that_mends_it(option):
    (content, label, value), app = MENDED[option], explorers.workflow(pd.DataFrame({"a": [1.0]}))
    app.upload.value = ({"name": "file", "content": content},)
    assert f"“{label}" in app.error and not re.search(r"\w=", app.error) and app.reading[option].description == label
    app.reading[option].value = value
    assert app.error is None and len(app.data)
    app.kappa.value, app.missing.value = "bic", "drop"
    app.upload.value = ({"name": "other", "content": b"b,y\n1.5,2\n2.5,3\n"},)
    assert app.reading[option].value != value and (app.kappa.value, app.missing.value) == ("auto", "raise")


def test_the_join_column_the_grades_and_the_codes_of_a_factor():
    X, y = planted(150, 4)
    grade = np.array(["calm", "tense", "angry"])[np.digitize(y, [-1, 1])]
    X.assign(tube=X.index + 1000, ward=X.index % 3).to_csv("lab.csv", index=False)
    pd.DataFrame({"vial": X.index + 1000, "mood": grade}).to_csv("clinic.csv", index=False)
    app = explorers.workflow()
    app.file.value, app.phenotypes.value = "lab.csv", "clinic.csv"
    assert "“Join column”" in app.error
    app.reading["on"].value, app.phenotype_reading["on"].value = "tube", "vial"
    app.family.value, app.factors.value, app.kept.value = "ordinal", ("ward",), ("ward",)
    app.select_button.click()
    assert "“Grades”" in app.error
    app.grades.value = "calm, tense, angry"
    app.select_button.click()
    exec(app.code, scope := {})
    assert scope["fit"].params.equals(app.fit.params) and app.fit.params.x0 > 0 and "ward[T.1]" in app.fit.params
    app.upload.value = ({"name": "study.bed", "content": b""},)
    assert "three files together" in app.error


@pytest.mark.usefixtures("data_folder")
def test_lambda_is_shown_as_it_is_used_and_terms_that_leave_are_named():
    app = explorers.lambda_explorer(*load_diabetes())
    for name, button in app.buttons.items():
        button.click()
        steps = np.rint((np.log10(app.slider.value) - app.slider.min) / app.slider.step)
        app.slider.value = 10 ** (app.slider.min + steps * app.slider.step)  # as the browser answers
        assert app.fit.lam == pytest.approx(app.path.criteria[name]) == pytest.approx(float(app.box.value), rel=1e-3)
    tips, terms = path_chart(app.path, 1).series[-1].tips, app.path.table.terms
    leaving = [bool(set(a) - set(b)) for a, b in pairwise(terms)]
    assert any(leaving) and leaving == ["\n− " in tip for tip in tips[1:]]


def test_finding_and_sizing_in_a_screen():
    X, y = planted(100, 600)
    app = explorers.screening_explorer(X.to_numpy(), y, base=[37])
    app.find.value, app.size.value = "x250", 500
    assert "x250 has rank" in app.status.value and len(app.screening.selected) == 500 == app.slider.value
    app.find.value = "x37"
    assert "x37 is already in the model" in app.status.value


def test_a_history_holds_no_barred_model_and_every_move_has_a_label():
    X, noise = planted(300, 6, effect=0)
    X["x1"] = X.x0 + 0.3 * X.x1
    app = explorers.search_explorer(X, y := noise * np.exp(X.x0) + X.x0**2 + X.x2 * X.x3)
    assert shl0(X, y).history.gic.max() < 1e6
    for strategy in app.strategy.options:
        app.strategy.value = strategy
        for step in range(1, app.step.max + 1):
            app.step.value = step
            assert app.canvas.charts[0].labels[0].text[0] in "+−"
