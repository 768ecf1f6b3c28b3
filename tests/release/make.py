"""Write today's records into a new folder: python -m tests.release.make FOLDER.

A release needs no new record unless it changes a stored layout: the attributes of a fitted model,
or of a `Solution`. Then add that pickle and its JSON file to tests/release/pickles, named for what
is new in it. Never rewrite or remove a stored pickle.

record.json holds the public signatures and some tuned fits. Replace it only when you change those
on purpose.

cases.sha256 lists every case file that was ever released, so add a new one to it. Before you change
a file of validation/cases, copy it to tests/release/cases, and give its line that name.
"""

import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np

import kos

FITS = {  # name: the model of section 6, a shift of its features, and the options
    "default": (1, 0, {}),
    "plain": (1, 0, {"sparse": False}),
    "model 2, gamma by cross-validation": (2, 0, {"gamma": "cv", "lam": [0.001, 0.02]}),
    "gcv, centroid": (1, 0, {"gamma": "gcv", "rule": "centroid", "lam": [0.01, 0.1]}),
    "far from the origin": (1, 1e6, {"standardize": False}),
    "narrow": (1, 0, {"kernel": kos.Gaussian(1e-6), "gamma": 0.1, "lam": 0}),
    "degree 5": (1, 0, {"kernel": kos.Polynomial(5), "lam": 0.05}),
    "sigmoid": (2, 0, {"kernel": kos.Sigmoid(0.05, 0), "lam": [0.01, 0.03]}),
}


def public_callables():
    """Each public function, class and method, by its dotted name."""
    found = {}
    for name, value in vars(kos).items():
        if name[0] != "_" and getattr(value, "__module__", None) == "kos":
            found[name] = value
            for method, function in vars(value).items():
                if inspect.isfunction(function) and (method[0] != "_" or method == "__call__"):
                    found[f"{name}.{method}"] = function
    return found


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return [f"{p.name} {p.kind.name} {p.default!r}" for p in parameters if p.name[0] != "_"]


def sample(model, shift):
    X, y = [kos.simulate_model_1, kos.simulate_model_2][model - 1](np.random.RandomState(0), 90)
    return X + shift, y


def fitted(name):
    model, shift, options = FITS[name]
    X, y = sample(model, shift)
    fit = kos.SparseKOS(**options).fit(X, y)
    return {
        "parameters": [*map(float, vars(fit.kernel_).values()), fit.gamma_, fit.lam_],
        "weights": fit.weights_.tolist(),
        "cv_errors": fit.cv_errors_.tolist(),
        "projections": fit.project(X[:8]).tolist(),
    }


def stored_rows():
    """The X and y on which the stored pickles were fitted."""
    X, y = sample(1, 0)
    return X[:24], y[:24]


def stored_model():
    X, y = stored_rows()
    return kos.SparseKOS(lam=[0.001, 0.01]).fit(X, np.where(y == 1, "ring", "disc"))


def stored_solution():
    X, y = stored_rows()
    return kos.sparse_kos(X, kos.indicator_matrix(y), kos.Gaussian(1.3), 0.1, 0.003)


def main(folder):
    folder.mkdir()
    X, _ = stored_rows()
    model, solution = stored_model(), stored_solution()
    (folder / "model.pickle").write_bytes(pickle.dumps(model, protocol=4))
    (folder / "solution.pickle").write_bytes(pickle.dumps(solution, protocol=4))
    records = {
        "model": {"attributes": list(vars(model)), "proba": model.predict_proba(X).tolist()},
        "solution": {"w": solution.w.tolist(), "objectives": solution.objectives.tolist()},
        "record": {
            "names": ["EPS", "MAX_SIZE", "Array", "Kernel"],
            "signatures": {name: signature(f) for name, f in public_callables().items()},
            "fits": {name: fitted(name) for name in FITS},
        },
    }
    for name, record in records.items():
        (folder / f"{name}.json").write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
