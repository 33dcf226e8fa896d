"""The gallery at a small size: each script draws its picture, and its numbers are right."""

import re
import runpy

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ellipe, ellipk
from support import ROOT, reference

GALLERY = runpy.run_path(str(ROOT / "examples" / "__main__.py"))


@pytest.fixture
def numbers(request, tmp_path):
    """What the script that the test is named for returns."""
    name = request.node.name.removeprefix("test_")
    returned = GALLERY["redraw"](name, tmp_path, small=True)
    assert plt.imread(tmp_path / f"{name}.png").std() > 0.01
    return returned


def case(file, name, length):
    return next(c for c in reference(file) if (c["name"], c["length"]) == (name, length))


def assert_within_error(result, value, rtol=0.0):
    assert not result.warnings
    assert abs(result.value - value) < 4 * result.stderr + rtol * value


def test_slicing(numbers):
    assert numbers["limit"] == pytest.approx(0.190867, abs=1e-6)
    for densities in numbers["rules"].values():
        order = np.polyfit(np.log(numbers["counts"]), np.log(densities - numbers["limit"]), 1)[0]
        assert order == pytest.approx(-1, abs=0.05)


def test_van_der_pol(numbers):
    found = numbers[0.5]
    known = next(
        c for c in reference("sde") if (c["name"], c["end"]) == ("Van der Pol", [0.5, 2.5])
    )
    assert found["z"][4] == 0.5
    assert found["laplace"][4] == pytest.approx(known["laplace"], rel=1e-4)
    assert found["ratio"][4] == pytest.approx(known["laplace_ratio"], rel=1e-4)
    assert found["exact"].value == pytest.approx(found["laplace"][3:5], rel=0.01)


def test_families(numbers):
    assert len(numbers) == 4
    for (title, kind), (isolated, member) in numbers.items():
        known = case("rod_laplace", f"anisotropic {kind}, {title.split(':')[0]}", 0.6)
        assert [isolated.energy, member.energy] == pytest.approx(known["energies"])
        assert (isolated.zero_modes, member.zero_modes) == (0, 1)


def test_teardrop(numbers):
    strains = numbers[1.0]
    density = (strains - [0, 0, 0, 0, 0, 1]) ** 2 @ [0.5, 5, 10, 100, 100, 100] / 2
    known = case("rod_laplace", "anisotropic Cosserat, marginal", 1.0)["energies"][0]
    assert np.trapezoid(density, dx=1 / (len(strains) - 1)) == pytest.approx(known, rel=1e-4)
    for strains in numbers.values():
        middle = len(strains) // 2
        assert strains[:, 0].argmax() == strains[:, 5].argmin() == middle
        assert [*strains[[0, -1], 0], strains[middle, 4]] == pytest.approx([0, 0, 0], abs=1e-5)


def test_stability(numbers):
    critical = 2 * np.pi * np.sqrt(0.5 / 100)
    assert numbers["full", "compressed"].bifurcations[0].parameter == pytest.approx(critical)
    for name, kind in ("compressed", "crossing"), ("teardrop", "merge"):
        first = numbers["marginal", name].bifurcations[0]
        assert (first.kind, first.parameter) == (kind, pytest.approx(critical / 2, rel=1e-4))
    circle = numbers["full", "circle"]
    assert not circle.indices.any()
    assert circle.energies == pytest.approx(np.pi**2 / circle.parameters)


def test_looping(numbers):
    assert len(numbers) == 8
    for (section, kind, end), (laplace, _) in numbers.items():
        for length, result in laplace.items():
            known = case("rod_laplace", f"{section} {kind}, {end}", length)
            assert result.value == pytest.approx(known["value"], rel=0.01)  # less figure-eights
    for section, kind, end in [
        ("isotropic", "Kirchhoff", "full"),
        ("isotropic", "Cosserat", "full"),
        ("isotropic", "Cosserat", "marginal"),
        ("anisotropic", "Cosserat", "marginal"),
    ]:
        known = case("rod_exact", f"{section} {kind}, {end}", 1.0)
        assert_within_error(numbers[section, kind, end][1][1.0], known["value"], known["rtol"])


def test_short_rods(numbers):
    assert 0.2221 in numbers["marginal"]
    for length, (soft, exact) in numbers["marginal"].items():
        known = case("rod_exact", "isotropic Cosserat, marginal", length)["value"]
        assert soft.value == pytest.approx(known, rel=0.25)
        assert_within_error(exact, known)


def test_peak(numbers):
    def closed_form(k, a):
        def cost(length):
            softening = (2 * np.pi / length) ** 2 / a
            rest = np.log((1 + 2 * k * softening) * np.sqrt(1 + (10 - k) * softening))
            return 2 * np.pi**2 * k / length + 6.5 * np.log(length) + rest

        best = minimize_scalar(cost, bounds=(k, 10 * k))
        return np.array([best.x, np.exp(-best.fun)])

    ratios = [
        [closed_form(k, a) / closed_form(k, np.inf) for a in numbers["shears"]]
        for k in numbers["bends"]
    ]
    assert numbers["ratios"] == pytest.approx(np.array(ratios), rel=2e-3)


def test_cyclic_loading(numbers):
    known = [
        [case("rod_laplace", f"cyclic loading, problem {p}, i={i}", 1.0)["value"] for p in (1, 2)]
        for i in (0, 2, 4)
    ]
    assert numbers["laplace"][:3] == pytest.approx(np.array(known), rel=1e-5)
    assert_within_error(numbers["exact"][0][0], 0.3309, rtol=0.02)  # half-molecule: +- 0.0023
    # The trend is in the fluctuation factor.
    assert (np.ptp(np.log(numbers["energy"]), 0) < np.ptp(np.log(numbers["laplace"]), 0) / 10).all()


def test_buckling(numbers):
    m = brentq(lambda m: (2 * ellipk(m) / np.pi) ** 2 - 1.5, 0, 0.99)
    assert numbers["elastica"] == pytest.approx([1, 2 * ellipe(m) / ellipk(m) - 1], rel=1e-5)
    assert numbers[20].extension[0] == pytest.approx(20 * (1 - np.exp(-1 / 20)), rel=1e-5)
    soft, exact = numbers["at Euler's load"]
    assert soft.value == pytest.approx(exact.value, rel=0.25)


def test_j_factor(numbers):
    trough, crest = numbers["exact"].values
    assert crest > 30 * trough
    assert numbers["soft"].values == pytest.approx([trough, crest], rel=0.35)
    assert_within_error(numbers["shown"], crest, 4 * numbers["exact"].stderrs[1] / crest)


def test_every_script_has_a_test_and_a_small_picture_on_the_page():
    page = (ROOT / "docs" / "gallery.md").read_text()
    assert sorted(re.findall(r"\(images/(\w+)\.png\)", page)) == GALLERY["NAMES"]
    for name in GALLERY["NAMES"]:
        assert f"test_{name}" in globals()
        assert (ROOT / "docs" / "images" / f"{name}.png").stat().st_size < 120_000


def test_the_command_draws_what_is_named_into_a_new_folder(tmp_path):
    GALLERY["main"](["slicing", "--small", "--output", str(tmp_path / "new")])
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["slicing.png"]


@pytest.mark.parametrize(
    ("arguments", "message"), [(["spline"], "no example 'spline'"), (["--small"], "needs --output")]
)
def test_the_command_refuses_bad_arguments(arguments, message, capsys):
    with pytest.raises(SystemExit):
        GALLERY["main"](arguments)
    assert message in capsys.readouterr().err
