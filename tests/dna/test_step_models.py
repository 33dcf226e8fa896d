import json
import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import shared_file

import pathlace as pl
from pathlace.cli.app import main
from pathlace.dna.bases import reverse_complement
from pathlace.dna.implied import Implied
from pathlace.dna.step_models import MODELS
from pathlace.dna.steps import Steps

OLSON = pl.step_model("olson1998")
DIMERS = ["".join(pair) for pair in product("ACGT", repeat=2)]
HEADER = {
    "version": 1,
    "angles": "rotation-vector",
    "order": ["tilt", "roll", "twist", "shift", "slide", "rise"],
    "angle_unit": "rad",
    "length_unit": "nm",
    "energy_unit": "kT",
}


def entries(mean=OLSON.mean, matrices=OLSON.stiffness, key="stiffness"):
    rows = zip(DIMERS, mean.tolist(), matrices.tolist(), strict=True)
    return {step: {"mean": values, key: matrix} for step, values, matrix in rows}


def table_text(steps, **changes):
    header = {key: value for key, value in (HEADER | changes).items() if value is not None}
    sections = [("", header), *((f"[steps.{step}]\n", entry) for step, entry in steps.items())]
    return "".join(
        title + "".join(f"{key} = {json.dumps(value)}\n" for key, value in section.items())
        for title, section in sections
    )


@pytest.fixture
def load(tmp_path):
    def load(steps, **changes):
        (tmp_path / "mine.toml").write_text(table_text(steps, **changes))
        return pl.step_model(tmp_path / "mine.toml")

    return load


def published(name):
    return json.loads((shared_file("../dna") / f"{name}.json").read_text())


@pytest.mark.parametrize("name", ["olson1998", "lankas2003"])
def test_published_figures_and_their_implied_constants_are_kept(name):
    model, source = pl.step_model(name), published(name)
    stiffness = np.array([source["steps"][step]["stiffness"] for step in DIMERS])
    assert model.stiffness == pytest.approx(stiffness, abs=1e-8)
    assert model.mean.tolist() == [published("olson1998")["steps"][s]["mean"] for s in DIMERS]
    implied = Implied.of(np.array([source["steps"][s]["mean"] for s in DIMERS]), model.factor)
    assert list(vars(implied).values())[:4] == pytest.approx(
        list(source["implied_for_random_sequence"].values()), rel=0.003
    )


def test_the_default_has_the_constants_of_cyclization_by_simulation():
    rng = np.random.default_rng(0)
    dna = pl.DNA("".join(rng.choice(list("ACGT"), 400_000)))
    steps = dna.chain.steps(rng.normal(size=(len(dna), 6)))
    tangents = pl.Shape.of_steps(steps).frames[:, :, 2]
    near, far = ((tangents[lag:] * tangents[:-lag]).sum(1).mean() for lag in (21, 63))
    rise = steps[:, 5].mean()
    assert 42 * rise / np.log(near / far) == pytest.approx(48.5, rel=0.03)
    assert 2 * np.pi / steps[:, 2].mean() == pytest.approx(10.49, abs=0.01)
    thermal_twist = steps[:, 2] - dna.chain.mean[:, 2]
    assert dna.kT * rise / thermal_twist.var() == pytest.approx(240, rel=0.01)


@given(st.sampled_from(MODELS), st.floats(10, 300), st.floats(9, 12), st.floats(100, 500))
@settings(max_examples=8)
def test_any_model_is_rescaled_to_the_wanted_constants(name, bending, repeat, torsion):
    model = pickle.loads(pickle.dumps(pl.step_model(name, bending, repeat, torsion, 310)))
    assert model.implied.persistence_length == pytest.approx(bending, rel=1e-3)
    assert model.implied.helical_repeat == pytest.approx(repeat)
    assert model.implied.twist_persistence_length * model.kT == pytest.approx(torsion)


def test_temperature_keeps_the_elastic_energy():
    warm = pl.step_model("olson1998", temperature=330)
    assert warm.stiffness * warm.kT == pytest.approx(OLSON.stiffness * OLSON.kT, abs=1e-6)
    assert warm.kT == pytest.approx(4.556, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name_or_path": "olson"}, "did you mean 'olson1998'"),
        ({"name_or_path": "no/such.toml"}, "cannot read"),
        ({"name_or_path": 3}, "a name, a path"),
        ({"temperature": 25}, "200 to 500 K"),
        ({"torsional_rigidity": 2.4e-19}, "pN nm"),
        ({"helical_repeat": float("nan")}, "finite"),
        ({"persistence_length": 5000}, "intrinsic bends.*uniform"),
    ],
)
def test_bad_settings_are_refused(arguments, message):
    with pytest.raises(pl.InputError, match=message):
        pl.step_model(**arguments)


def test_units_order_and_the_missing_strand_are_converted(load):
    order = [3, 4, 5, 0, 1, 2]
    unit = np.repeat([0.1, np.pi / 180], 3)
    kcal = OLSON.stiffness[:, order][:, :, order] * np.outer(unit, unit) * 0.0019872043 * 300
    steps = entries(OLSON.mean[:, order] / unit, kcal)
    model = load(
        {step: entry for step, entry in steps.items() if step <= reverse_complement(step)},
        order=[HEADER["order"][k] for k in order],
        angle_unit="deg",
        length_unit="angstrom",
        energy_unit="kcal/mol",
        temperature=300,
    )
    assert (model.name, model.temperature) == ("mine", 300)
    assert model.mean == pytest.approx(OLSON.mean)
    assert model.factor == pytest.approx(OLSON.factor, abs=1e-8)


def test_a_table_in_3dna_angles_gives_the_same_fluctuations(load):
    rng = np.random.default_rng(0)
    covariance = np.linalg.inv(OLSON.stiffness) / 100
    model = load(entries(matrices=covariance, key="covariance"), angles="3dna")
    noise = rng.normal(size=(500, 6))
    noise = np.vstack([noise, -noise]) @ np.linalg.inv(np.linalg.cholesky(noise.T @ noise / 500)).T
    listed = OLSON.mean[4] + noise @ np.linalg.cholesky(covariance[4]).T
    ours = Steps.from_3dna(np.hstack([10 * listed[:, 3:], np.degrees(listed[:, :3])])).values
    assert model.mean[4] == pytest.approx(ours.mean(0), abs=2e-5)
    assert model.factor[4] == pytest.approx(np.linalg.cholesky(np.cov(ours.T, ddof=0)), abs=2e-6)
    assert model.mean[4, 1] / OLSON.mean[4, 1] == pytest.approx(1.018, abs=1e-3)


def test_tetramers_are_centred_on_their_step(load):
    dimers = entries()
    steps = {a + step + b: dict(dimers[step]) for a in "ACGT" for step in DIMERS for b in "ACGT"}
    assert vars(load(steps).implied) == pytest.approx(vars(OLSON.implied))
    steps["CGAT"]["mean"] = [0, 0.3, 0.6, 0, 0, 0.34]
    model = load(steps, symmetric=False)
    changed = pl.DNA("GATTTTC", model).chain.mean != pl.DNA("GATTTTC", OLSON).chain.mean
    assert (model.context, np.flatnonzero(changed.any(1)).tolist()) == (4, [0])


def edited(step, **changes):
    steps = entries()
    return steps | {step: steps[step] | changes}


@pytest.mark.parametrize(
    ("steps", "header", "message"),
    [
        (entries(), {"version": None}, "must state `version"),
        (entries(), {"version": 2}, "version 2"),
        (entries(), {"angles": None}, "must state `angles"),
        (entries(), {"angle_units": "deg"}, "did you mean 'angle_unit'"),
        (entries(), {"order": ["tilt"] * 6}, "`order` must list"),
        (entries(), {"length_unit": "angstrom"}, "rise outside"),
        (entries(OLSON.mean * [57, 57, 57, 1, 1, 1]), {}, "more than 180 degrees"),
        (entries(key="covariance"), {}, "fluctuates"),
        ({}, {}, "no steps"),
        ({"AA": entries()["AA"]}, {}, "step AC is missing"),
        (entries() | {"aa": entries()["AA"]}, {}, "twice"),
        (entries() | {"ANA": entries()["AA"]}, {}, "2, 4 or 6"),
        (edited("CA", stiffness=[1, 1, 0, 1, 1, 1]), {}, "step CA is not positive definite"),
        (edited("CA", covariance=[1] * 6), {}, "either a stiffness or"),
        (edited("AT", mean=[0.05, 0, 0.5, 0, 0, 0.3]), {}, "tilt of step AT breaks strand"),
        (edited("GT", **entries()["TG"]), {}, "step (AC|GT) breaks strand"),
        (edited("TT", stiffness=entries()["AA"]["stiffness"]), {}, "stiffness .* breaks strand"),
    ],
)
def test_a_bad_table_is_refused_by_name(load, steps, header, message):
    with pytest.raises(pl.InputError, match=f"mine.toml: .*{message}"):
        load(steps, **header)


JUNK = ["", "nan", "1e308", "1e-320", "-1", '"x"', "[]", "[[1]]", "{}", "true", "1979-05-27"]


@given(st.data())
@settings(max_examples=150)
def test_a_damaged_table_raises_only_our_errors(tmp_path_factory, data):
    words = table_text(entries(matrices=np.einsum("kii->ki", OLSON.stiffness))).split(" ")
    place = data.draw(st.integers(0, len(words) - 1))
    junk = data.draw(st.sampled_from(JUNK) | st.text(max_size=4))
    words[place] = junk + words[place].lstrip("0123456789.-e")
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_text(" ".join(words))
    try:
        model = pl.step_model(path)
    except pl.InputError as error:
        assert "\n" not in str(error)
    else:
        assert model.implied.persistence_length > 0


def test_the_helical_period_is_that_of_the_mean_rotation():
    model = pl.step_model("uniform")
    mean = model.mean + np.array([0, 0.2, 0, 0, 0, 0])
    implied = Implied.of(mean, model.factor / 100)
    assert implied.helical_repeat == pytest.approx(10.49)
    angle = Rotation.from_rotvec(mean[0, :3]).magnitude()
    assert implied.helical_period == pytest.approx(2 * np.pi / angle, rel=1e-4)


def test_the_command_lists_every_model_and_checks_a_table(capsys, tmp_path):
    assert main(["models", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)
    assert [row["model"] for row in listed] == list(MODELS)
    assert listed[0]["persistence_nm"] == pytest.approx(48.5, abs=0.01)
    assert "Olson" in listed[1]["source"]
    (tmp_path / "bad.toml").write_text(table_text(edited("GT", **entries()["TG"])))
    assert main(["models", str(tmp_path / "bad.toml")]) == 2
    assert "strand symmetry" in capsys.readouterr().err
