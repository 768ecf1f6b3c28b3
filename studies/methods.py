"""The classifiers of section 6, and the protocol that fits and scores one on one split."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV
from sklearn.model_selection import GridSearchCV, StratifiedKFold, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from threadpoolctl import threadpool_limits

import kos
from kos import Array

COSTS = [0.1, 1, 10, 100, 1000]

KOS_OPTIONS: dict[str, dict[str, Any]] = {
    "Sparse KOS": {},
    "KOS": {"sparse": False},
    "Sparse KOS, gamma=cv": {"gamma": "cv"},
    "Sparse KOS, GCV": {"gamma": "gcv"},
    "Sparse KOS, centroid": {"rule": "centroid"},
    "Sparse KOS, unscaled": {"standardize": False},
    "Sparse KOS, thorough": {"gamma": "cv", "lam": "log", "retune": True},
}


def split(X: Array, y: Any, seed: int) -> list[Any]:
    """X_train, X_test, y_train, y_test: two thirds for training, class proportions kept."""
    return train_test_split(X, y, test_size=1 / 3, stratify=y, random_state=seed)


def svm_search(X: Array, y: Any, costs: list[float], seed: int) -> Any:
    """A Gaussian SVM, cross-validated over the widths of section 5.1 and these costs C."""
    widths = kos.sigma2_candidates(X, kos.indicator_matrix(y))
    grid = {"gamma": 1 / widths[widths > 0], "C": costs}
    return GridSearchCV(SVC(), grid, cv=StratifiedKFold(5, shuffle=True, random_state=seed))


class _SparseLDA:
    """A stand-in for MGSDA: the lasso on the optimal scores, then LDA on its projections."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def fit(self, X: Array, y: Any) -> _SparseLDA:
        Y = kos.indicator_matrix(y)
        folds = list(StratifiedKFold(5, shuffle=True, random_state=self.seed).split(X, y))
        self.beta = LassoCV(cv=folds).fit(X, Y @ kos.optimal_scores(Y)).coef_[:, None]
        rule = LinearDiscriminantAnalysis() if self.beta.any() else DummyClassifier()
        self.rule = rule.fit(X @ self.beta, y)
        return self

    def predict(self, X: Array) -> Any:
        return self.rule.predict(X @ self.beta)


BASELINES: dict[str, Callable[[Array, Any, int], Any]] = {
    "Random forest": lambda X, y, seed: RandomForestClassifier(50, random_state=seed),
    "Kernel SVM": lambda X, y, seed: svm_search(X, y, [1], seed),
    "Kernel SVM, tuned C": lambda X, y, seed: svm_search(X, y, COSTS, seed),
    "Neural network": lambda X, y, seed: MLPClassifier(
        (50,), alpha=0, batch_size=32, max_iter=100, n_iter_no_change=100, random_state=seed
    ),
    "KNN": lambda X, y, seed: KNeighborsClassifier(5),
    "Sparse LDA": lambda X, y, seed: _SparseLDA(seed),
    "Larger class": lambda X, y, seed: DummyClassifier(),
}


def evaluate(method: str, X: Array, y: Any, seed: int) -> dict[str, Any]:
    """The test error in percent on split `seed`, the time taken, and for KOS what it chose."""
    X_train, X_test, y_train, y_test = split(X, y, seed)
    record: dict[str, Any] = {}
    start = time.process_time()
    with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if method in KOS_OPTIONS:
            model = kos.SparseKOS(random_state=seed, **KOS_OPTIONS[method]).fit(X_train, y_train)
            record = {"gamma": model.gamma_, "weights": model.feature_importances_.tolist()}
        else:
            warnings.simplefilter("ignore", ConvergenceWarning)  # the paper fixes 100 epochs
            scaler = StandardScaler().fit(X_train)
            X_train, X_test = scaler.transform(X_train), scaler.transform(X_test)
            model = BASELINES[method](X_train, y_train, seed).fit(X_train, y_train)
        error = 100 * float(np.mean(model.predict(X_test) != y_test))
    record["seconds"] = time.process_time() - start
    return {"error": error, "warnings": [str(w.message) for w in caught], **record}
