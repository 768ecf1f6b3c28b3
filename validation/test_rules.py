"""A whole port that shares no code with kos.py: breaking any stated rule fails some case."""

import contextlib
from pathlib import Path

import numpy as np
import pytest

from validation import check, load
from validation._report import urgency
from validation._stages import CHOICES, STAGES, TUNING

CASES = Path(__file__).parent / "cases"


class Port:
    """Right, unless `mistake` names rules to break. It solves (5) as printed."""

    def __init__(self, inputs, mistake="", solve=np.linalg.solve, ulps=0, rounding=0):
        self.mistake, self.solve, self.ulps = mistake.split(), solve, ulps
        self.rounding = rounding
        defaults = dict(
            kernel="gaussian", eps=1e-5, line_search=True,
            tol=self.rule(1e-5, default_tol=1e-3), max_iter=self.rule(200, default_max_iter=3),
            standardize=self.rule(False, default_standardize=True),
            rule_name=inputs.get("rule", self.rule("lda", default_rule="centroid")),
        )  # fmt: skip
        vars(self).update(defaults | {k: v for k, v in inputs.items() if k != "rule"})
        self.X, self.X_new, self.w = (np.array(A, float) for A in (self.X, self.X_new, self.w))
        self.y, self.folds = np.array(self.y), np.array(inputs.get("folds"))

    def rule(self, right, **wrong):
        return next((wrong[each] for each in self.mistake if each in wrong), right)

    def gram(self, A, B, sigma2):
        """Each `rounding` but 0 is another machine's: it moves each value by up to four ulps."""
        K = self.exact_gram(A, B, sigma2)
        return K * (1 + np.sin(1e4 * self.rounding * (K.real - 1)) / 2**50) if self.rounding else K

    def exact_gram(self, A, B, sigma2):
        if self.kernel == "gaussian":
            return np.exp(-((A[:, None] - B) ** 2).sum(axis=2) / sigma2)
        if self.kernel == "polynomial":
            return (1 + A @ B.T) ** self.degree
        return np.tanh(self.c * A @ B.T + self.t)

    def fit(self, X, y, w, sigma2, gamma, lam, eps, linearize=True):
        """Section 2 at this w, and section 4.1 if asked."""
        n, eye = len(X), np.eye(len(X))
        counted = self.rule(y, theta_of_all_rows=self.y)
        n1, n2 = sum(counted == 1), sum(counted == 2)
        theta = np.array([np.sqrt(n2 / n1), -np.sqrt(n1 / n2)])
        z, C, K = theta[y - 1], eye - 1 / n, self.gram(w * X, w * X, sigma2)
        M, ridge = C @ K @ C, self.rule(n, n_of_all_rows=len(self.y)) * gamma
        if eps:
            alpha = self.solve(M @ M + ridge * (M + eps * eye), M @ z)
        else:
            alpha = self.solve(M + ridge * eye, z)
        penalty = lam * abs(w).sum() + gamma * alpha @ (M @ alpha + eps * alpha)
        objective = np.mean((z - M @ alpha) ** 2) + penalty
        found = dict(theta=theta, y_theta=z, K=K, CKC=M, alpha=alpha, objective=objective)
        if not linearize:
            return found
        steps = (w + 1e-30j * np.eye(len(w)))[:, None] * X
        T = 1e30 * np.transpose([self.gram(A, A, sigma2).imag @ (C @ alpha) for A in steps])
        Q = T.T @ self.rule(C, uncentred_Q=eye) @ T / n
        beta = T.T @ C @ ((z - M @ alpha + C @ T @ w) / n - gamma / 2 * alpha)
        return found | dict(T=T, Q=Q, beta=beta, lambda_max=2 * abs(beta).max())

    def descend(self, Q, beta, lam, w):
        w, box = w.copy(), self.rule(1, no_clip=np.inf)
        for _ in range(self.rule(100_000, one_sweep=1)):
            before = w.copy()
            for k in range(len(w)):
                pull = beta[k] - Q[k] @ w + Q[k, k] * w[k]
                size = min(max(abs(pull) - lam / 2, 0) / Q[k, k], box) if Q[k, k] else 0
                w[k] = np.sign(pull) * size if Q[k, k] else self.rule(0, keeps_idle_weight=w[k])
            if abs(w - before).max() < 1e-10:
                break
        return w

    def algorithm_1(self, X, y, w, sigma2, gamma, lam, eps, tol=1e-5, max_iter=200, search=True):
        for _ in range(max_iter):
            now = self.fit(X, y, w, sigma2, gamma, lam, eps)
            Q, beta = now["Q"], now["beta"]
            v = self.descend(Q, beta, lam, w)
            back = self.rule(w * now["T"].any(axis=0), halves_idle_weight=w)
            unclipped = v
            for tried in range(self.rule(20, two_tries=2)):
                first = self.rule(1, clips_the_full_step=0, crosses_zero=99, only_on_a_rise=99)
                v = np.where((tried >= first) & (np.sign(unclipped) == -np.sign(w)), 0, unclipped)
                new = self.fit(X, y, v, sigma2, gamma, lam, eps, linearize=False)
                fall = now["objective"] - new["objective"]
                old_14, new_14 = (u @ Q @ u / 2 - beta @ u + lam / 2 * abs(u).sum() for u in (w, v))
                level = self.rule(fall <= tol < old_14 - new_14, only_on_a_rise=False)
                searches = self.rule(search, always_searches=True, no_line_search=False)
                if not (searches and (fall < 0 or level)):
                    break
                unclipped = back + (unclipped - back) / self.rule(2, thirds_the_step=3)
            else:
                break
            w = v
            relative = abs(fall) / now["objective"]
            if self.rule(abs(fall), signed_change=-fall, relative_change=relative) < tol:
                break
        return w

    def classes(self, X, y, X_new, w, sigma2, gamma, eps, rule):
        """P and the labels."""
        fit = self.fit(X, y, w, sigma2, gamma, 0, eps, linearize=False)
        c, n = fit["alpha"] - fit["alpha"].mean(), len(y)
        P = (self.gram(w * X_new, w * X, sigma2) - fit["K"].mean(axis=0)) @ c
        counted = self.rule(y, priors_of_all_rows=self.y)
        own, sizes = fit["CKC"] @ c, np.array([sum(counted == 1), sum(counted == 2)])
        if not w.any():
            larger = self.rule(sizes.argmax(), ties_to_class_2=1 - sizes[::-1].argmax())
            return P, np.full(len(P), 1 + self.rule(larger, empty_fit_says_1=0))
        mu = np.array([own[y == 1].mean(), own[y == 2].mean()])
        divisor = self.rule(n - 2, variance_over_n=n, variance_over_n_minus_1=n - 1)
        variance = max(((own - mu[y - 1]) ** 2).sum() / divisor, 1e-12 * np.ptp(mu) ** 2)
        if "variance_0_says_larger" in self.mistake and variance < 1e-10 * np.ptp(mu) ** 2:
            variance = 1e9
        merit = (rule == "lda") * np.log(sizes) - (P[:, None] - mu) ** 2 / (2 * variance)
        return P, 1 + merit.argmax(axis=1)

    def stabilization(self, K):
        n = len(K)
        M = (np.eye(n) - 1 / n) @ K @ (np.eye(n) - 1 / n)
        if np.ptp(K) == 0:
            return self.rule(0, gamma_of_zero_CKC=np.nan)
        t = n / (n - 2) * ((np.diag(M) ** 2).sum() / (M**2).sum() - 1 / n)
        t = self.rule(np.clip(t, 0, 1 - 1e-16), t_not_clipped=t)
        return t / (1 - t)

    def at_w(self):
        X, y, given = self.X, self.y, (vars(self).get("sigma2"), self.gamma, self.lam, self.eps)
        found = self.fit(X, y, self.w, *given)
        for rule in ("centroid", "lda"):
            problem = X, y, self.X_new, self.w, *given[:2], self.eps, rule
            found["P"], found[f"classes_{rule}"] = self.classes(*problem)
        found["w_next"] = self.descend(found["Q"], found["beta"], self.lam, self.w)
        found["stabilization_gamma"] = self.stabilization(found["K"])
        start = self.rule(np.ones(len(self.w)), starts_from_w=self.w)
        tol = self.rule(self.tol, ignores_tol=1e-5)
        options = tol, self.rule(self.max_iter, no_cap=200), self.line_search
        found["w_final"] = self.algorithm_1(X, y, start, *given, *options)
        return found | {"alpha_final": self.fit(X, y, found["w_final"], *given)["alpha"]}

    def scaled(self, rows, by):
        varies = np.ptp(by, axis=0) > 0
        spread = by.std(axis=0, ddof=self.rule(0, deviation_over_n_minus_1=1))
        scaled = (rows - by.mean(axis=0)) / np.where(varies, spread, 1)
        return np.where(varies, scaled, self.rule(0, constant_column_stays=rows))

    def candidates(self, X, y):
        squares = ((X[y == 1, None] - X[y == 2]) ** 2).sum(axis=2)
        method = self.rule("linear", matlab_quantiles="hazen")
        return np.quantile(squares, [0.05, 0.1, 0.2, 0.3, 0.5], method=method)

    def own_gamma(self, X, sigma2, clip=True):
        low = self.rule(0.1 / len(X), gamma_not_raised=1e-9) if clip else 1e-9
        high = self.rule(1e6, gamma_not_lowered=np.inf)
        return np.clip(self.stabilization(self.gram(X, X, sigma2)), low, high)

    def cross_validated(self, X, sigma2, gamma, lam, rule, index):
        """The error, and whether any fold kept a feature. lam=None is plain KOS."""
        wrong, kept, eps = [], False, self.rule(0, eps_in_folds=1e-5)
        for fold in np.unique(self.folds):
            out = self.folds == fold
            rows = self.scaled(X, X[~out]) if "scales_each_fold" in self.mistake else X
            A, y, w = rows[~out], self.y[~out], np.ones(X.shape[1])
            if lam is None and "candidates_of_each_fold" in self.mistake:
                sigma2 = self.candidates(A, y)[index]
            if "gamma_of_each_fold" in self.mistake:
                gamma = self.own_gamma(A, sigma2)
            if lam is not None and "grid_of_each_fold" in self.mistake:
                lam = index / 19 * self.fit(A, y, w, sigma2, gamma, 0, 1e-5)["lambda_max"]
            if lam is not None:
                start = self.rule(w, warm_starts=self.last.get(fold, w))
                w = self.last[fold] = self.algorithm_1(A, y, start, sigma2, gamma, lam, eps)
            labels = self.classes(A, y, rows[out], w, sigma2, gamma, eps, rule)[1]
            wrong.append(labels != self.y[out])
            kept |= w.any()
        rate = np.concatenate(wrong).mean()
        return self.rule(rate, averages_rates=np.mean([each.mean() for each in wrong])), kept

    def tuned(self):
        """The results of section 5, one at a time, since a wrong one may spoil the next."""
        yield "X_scaled", self.scaled(self.X, self.X)
        X, X_new = self.X, self.X_new
        if self.standardize:
            new = self.scaled(X_new, self.rule(X, new_rows_scale_themselves=X_new))
            X, X_new = self.scaled(X, X), self.rule(new, new_rows_not_scaled=X_new)
        y, ones, rule, self.last = self.y, np.ones(X.shape[1]), self.rule_name, {}
        yield "sigma2_candidates", (widths := self.candidates(X, y))
        errors = np.full(5, self.rule(1.0, zero_width_gets_a_half=0.5))
        for i in np.flatnonzero(widths):
            width = self.rule(widths[i], one_gamma_for_all_widths=widths[-1])
            gamma = self.own_gamma(X, width, self.rule(True, search_does_not_clip=False))
            own = self.rule(rule, search_by_lda="lda", search_by_centroid="centroid")
            errors[i] = self.cross_validated(X, widths[i], gamma, None, own, i)[0]
        yield "sigma2_errors", errors
        best = widths[errors == errors.min()]
        yield "sigma2_tuned", (sigma2 := self.rule(best.max(), narrower_on_ties=best.min()))
        self.kernel = self.rule(self.kernel, tunes_a_gaussian_anyway="gaussian")
        width = self.rule(sigma2, gamma_of_last_width=widths[-1], gamma_of_first_width=widths[0])
        yield "gamma_tuned", (gamma := self.own_gamma(X, width))
        eps = self.rule(1e-5, no_eps_on_all_rows=0)
        top = self.fit(X, y, self.rule(ones, grid_at_w=self.w), sigma2, gamma, 0, eps)["lambda_max"]
        yield "lambda_grid", (grid := np.linspace(1e-10 * top, top, 20) * (1 + self.ulps / 2**52))
        runs = [self.cross_validated(X, sigma2, gamma, lam, rule, i) for i, lam in enumerate(grid)]
        errors, kept = np.transpose(runs)
        yield "lambda_errors", errors
        order = np.lexsort((self.rule(-grid, smaller_on_ties=grid), errors))
        for i in order[: self.rule(20, no_next_best=1, next_best_only_once=2)]:
            w = self.algorithm_1(X, y, ones, sigma2, gamma, grid[i], eps)
            if w.any() or not self.rule(kept[i], passes_over_any_empty_fit=True):
                break
        yield "lambda_tuned", grid[i]
        yield "w_tuned", w
        yield "classes_tuned", self.classes(X, y, X_new, w, sigma2, gamma, eps, rule)[1]


def computed(inputs, names, last=None, **how):
    """Those of the port's results that are named, up to `last`."""
    port = Port(inputs, **how)
    with np.errstate(all="ignore"):
        results = port.at_w()
        if "folds" in inputs and last in (None, *TUNING):
            for name, value in port.tuned():
                results[name] = value
                if name == last:
                    break
    if last in TUNING:  # θ shows which class the port takes first
        results = {name: results[name] for name in results if name in ("theta", *TUNING)}
    return {name: value for name, value in results.items() if name in names}


def judged(inputs, names, last=None, **how):
    return check({"inputs": inputs, "results": computed(inputs, names, last, **how)}).findings


def on_case(name, last=None, **how):
    case = load(CASES / f"{name}.json")
    return judged(case["inputs"], case["results"], last, **how)


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.json")))
def test_the_right_port_passes_every_case(name):
    assert [f.name for f in on_case(name) if not f.ok or "line search" in f.hint] == []


CAUGHT = {  # case -> the first result that differs -> mistakes
    "algorithm-1": {"w_final": "two_tries"},
    "loose-tol": {"w_final": "ignores_tol relative_change"},
    "constant-column": {
        "w_next": "keeps_idle_weight",
        "w_final": "halves_idle_weight no_cap thirds_the_step",
    },
    "across-zero": {"w_final": "clips_the_full_step"},
    "sigmoid": {"w_final": "default_tol default_max_iter signed_change"},
    "zero-and-negative-weights": {"w_final": "starts_from_w"},
    "negative-t": {"stabilization_gamma": "t_not_clipped"},
    "lda-variance": {
        "classes_lda": "variance_over_n variance_over_n_minus_1",
        "w_final": "always_searches",
    },
    "variance-zero": {"classes_lda": "variance_0_says_larger"},
    "no-weights": {
        "classes_centroid": "empty_fit_says_1",
        "stabilization_gamma": "gamma_of_zero_CKC",
        "gamma_tuned": "gamma_not_lowered",
    },
    "tuning": {
        "X_scaled": "deviation_over_n_minus_1",
        "sigma2_candidates": "matlab_quantiles",
        "sigma2_errors": """averages_rates candidates_of_each_fold gamma_of_each_fold default_rule
            n_of_all_rows one_gamma_for_all_widths priors_of_all_rows scales_each_fold
            search_by_centroid""",
        "sigma2_tuned": "narrower_on_ties",
        "gamma_tuned": "gamma_of_last_width gamma_of_first_width",
        "lambda_grid": "grid_at_w no_eps_on_all_rows",
        "lambda_errors": "grid_of_each_fold theta_of_all_rows warm_starts",
        "lambda_tuned": "smaller_on_ties",
    },
    "new-rows": {
        "X_scaled": "constant_column_stays",
        "lambda_errors": "ties_to_class_2",
        "classes_tuned": "new_rows_not_scaled new_rows_scale_themselves",
    },
    "next-best-lambda": {"lambda_tuned": "no_next_best next_best_only_once"},
    "only-noise": {"lambda_tuned": "passes_over_any_empty_fit"},
    "repeated-rows": {
        "sigma2_candidates": "default_standardize",
        "sigma2_errors": "zero_width_gets_a_half search_by_lda",
    },
    "two-clusters": {"sigma2_errors": "search_does_not_clip gamma_not_raised"},
    "small-polynomial": {"gamma_tuned": "tunes_a_gaussian_anyway", "lambda_errors": "eps_in_folds"},
}
MISTAKES = [
    (mistake, case, stage)
    for case, stages in CAUGHT.items()
    for stage, mistakes in stages.items()
    for mistake in mistakes.split()
]


CAUSES = {  # words of the hint -> the mistakes that must hear them. No other may hear a cause.
    "after iteration": "two_tries default_tol default_max_iter",
    "kept where Q_kk = 0": "keeps_idle_weight",
    "column of T is zero": "halves_idle_weight",
    "max_iter is not followed": "no_cap",
    "the full step stops at 0": "clips_the_full_step",
    "the printed stopping test": "signed_change",
    "starts from the input w": "starts_from_w",
    "t is not clipped": "t_not_clipped",
    "divides by n,": "variance_over_n",
    "divides by n - 1": "variance_over_n_minus_1 deviation_over_n_minus_1",
    "a line search, though": "always_searches",
    "gamma is not kept within": "gamma_not_lowered search_does_not_clip gamma_not_raised",
    "as in MATLAB": "matlab_quantiles",
    "rates are averaged": "averages_rates",
    "candidates are computed again": "candidates_of_each_fold",
    "gamma is chosen again": "gamma_of_each_fold",
    "the other rule": "default_rule search_by_centroid search_by_lda",
    "the n of all rows": "n_of_all_rows",
    "each fold is scaled": "scales_each_fold",
    "ties go to the smaller": "narrower_on_ties smaller_on_ties",
    "taken at the input w": "grid_at_w",
    "eps is left out": "no_eps_on_all_rows",
    "the last lam's weights": "warm_starts",
    "a tie goes to class 2": "ties_to_class_2",
    "new rows are not scaled": "new_rows_not_scaled",
    "by their own mean": "new_rows_scale_themselves",
    "is not passed over": "no_next_best",
    "standardize is not followed": "default_standardize",
    "eps in the folds": "eps_in_folds",
}


@pytest.mark.parametrize("mistake, case, stage", MISTAKES)
def test_a_broken_rule_fails_at_its_own_stage_and_hears_no_wrong_cause(mistake, case, stage):
    first = next(f for f in on_case(case, stage, mistake=mistake) if not f.ok)
    assert first.name == stage and not first.unsure
    words = [words for words, mistakes in CAUSES.items() if mistake in mistakes.split()]
    assert words[0] in first.hint if words else first.hint in ("", "it holds NaN or infinity")
    if words and (stage.endswith("_errors") or stage in CHOICES):  # these can match by chance
        assert first.hint.startswith("a guess") and "reproduced" not in first.hint


def test_eps_in_the_folds_is_not_taken_for_averaged_rates():
    hint = on_case("small-polynomial", "lambda_errors", mistake="eps_in_folds")[-1].hint
    assert hint.startswith("a guess") and "averaged" not in hint


DIFFER = "across-zero algorithm-1 constant-column new-rows repeated-rows start-here two-clusters"


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.json")))
@pytest.mark.parametrize("mistake", ["no_line_search", "no_line_search signed_change"])
def test_a_port_of_the_printed_box_hears_so_wherever_it_differs(name, mistake):
    hints = [f.hint for f in on_case(name, mistake=mistake) if not f.ok]
    assert hints or name not in DIFFER.split()
    assert all("no line search" in hint or "may follow from" in hint for hint in hints)
    assert not hints or "no line search" in hints[0] and "check your stopping" not in hints[0]


@pytest.mark.parametrize("mistake, case, remark", [
    ("only_on_a_rise", "level-step", "stops early"), ("crosses_zero", "across-zero", "hop about 0"),
])  # fmt: skip
def test_a_simpler_line_search_passes_with_a_remark(mistake, case, remark):
    findings = on_case(case, mistake=mistake)
    assert all(f.ok for f in findings)
    assert [f.name for f in findings if remark in f.hint] == ["w_final"]


@pytest.mark.parametrize("mistake", ["uncentred_Q", "one_sweep"])
def test_the_line_search_is_not_accused_below_a_faulty_stage(mistake):
    findings = on_case("across-zero", mistake=mistake)
    assert not all(f.ok for f in findings)
    assert [f.name for f in findings if "line search" in f.hint] == []


def test_a_port_that_makes_one_sweep_is_sent_to_w_next():
    names = sorted(path.stem for path in CASES.glob("*.json"))
    findings = [f for name in names for f in on_case(name, mistake="one_sweep")]
    assert min(findings, key=urgency).name == "w_next"


def test_alpha_final_rests_on_all_of_algorithm_1_if_w_final_is_left_out():
    inputs = load(CASES / "start-here.json")["inputs"]
    findings = judged(inputs, ["w_next", "alpha_final"], mistake="one_sweep")
    assert not findings[-1].ok and min(findings, key=urgency).name == "w_next"


def test_rounding_decides_nothing_in_the_case_with_a_loose_tol():
    case = load(CASES / "loose-tol.json")
    for factor, rounding in [(0.9, 0), (1.1, 0), (1, 1), (1, 2)]:
        inputs = case["inputs"] | {"tol": factor * case["inputs"]["tol"]}
        w = Port(inputs, rounding=rounding).at_w()["w_final"]
        np.testing.assert_allclose(w, case["results"]["w_final"], atol=1e-7)


def test_a_weight_left_near_zero_gets_the_remark_though_it_is_within_the_allowed_error():
    rng = np.random.default_rng(78)  # the second weight ends at -0.002
    X = rng.normal(size=(10, 3)).round(1)
    y = 1 + (X[:, 0] + 0.4 * rng.normal(size=10) > 0)
    inputs = dict(X=X, X_new=X, y=y, w=np.ones(3), sigma2=2, gamma=0.2, lam=0.002)
    (found,) = judged(inputs, ["w_final"], mistake="crosses_zero")
    assert found.ok and "hop about 0" in found.hint


def unscaled(seed):
    """About 20 rows between 12 and 50, on which (5) as printed loses most of its digits."""
    rng = np.random.default_rng(seed)
    n, p = rng.integers(16, 25), rng.integers(2, 5)
    X = rng.uniform(12, 50, (n + 3, p)).round(1)
    return dict(
        X=X[:n], X_new=X[n:], y=1 + (rng.permutation(n) < 8), w=rng.uniform(0.2, 1, p).round(1),
        kernel="polynomial", degree=2,
        gamma=10 ** rng.uniform(-2, 0), lam=10 ** rng.uniform(-3, -1),
    )  # fmt: skip


def test_a_right_port_is_not_accused_where_5_as_printed_is_ill_conditioned():
    findings = []
    for seed in range(12):
        with contextlib.suppress(np.linalg.LinAlgError):  # the port itself gives up
            findings += judged(unscaled(seed), STAGES)
    assert [f.name for f in findings if not (f.ok or f.unsure)] == []
    assert "w_final" in [f.name for f in findings if f.unsure]
