"""Reference cases and users' files for the tests."""

import json
from pathlib import Path

import numpy as np
import pytest

import pathlace as pl

ROOT = Path(__file__).parent.parent


def reference(name):
    return json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text())


def case_id(case):
    return f"{case['name']} {case.get('length', case.get('end'))}"


def shared_file(name):
    path = ROOT.parent / "shared" / "files" / name
    if not path.exists():
        pytest.skip(f"{name} is third-party data, expected in ../shared/files")
    return path


_FORMULAS = {
    "1+0.3*sin(3*s)": lambda s: 1 + 0.3 * np.sin(3 * s),
    "2+s": lambda s: 2 + s,
    "0.8*cos(2*s)": lambda s: 0.8 * np.cos(2 * s),
}


def _profile(entries):
    if not any(isinstance(entry, str) for entry in entries):
        return entries
    return lambda s: [_FORMULAS[e](s) if isinstance(e, str) else e for e in entries]


def rod_of(case):
    curvature = _profile(case.get("curvature", [0, 0, 0]))
    return pl.Rod(case["length"], _profile(case["stiffness"]), curvature)
